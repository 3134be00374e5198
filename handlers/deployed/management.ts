import { lambdaManagement } from '../wiring/lambda-shared-state.ts';
import { config } from './config.ts';

export const handler = lambdaManagement(config);
