import { gatewayHandler } from '../gateway.ts';
import { lambdaHost } from '../wiring/lambda-host.ts';
import { config } from './config.ts';

export const handler = gatewayHandler(lambdaHost(config));
