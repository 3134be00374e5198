import { lambdaWorker } from '../wiring/lambda-worker.ts';
import { config } from './config.ts';

export const handler = lambdaWorker(config);
