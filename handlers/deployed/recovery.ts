import { lambdaRecovery } from '../wiring/lambda-shared-state.ts';
import { config } from './config.ts';

export const handler = lambdaRecovery(config);
