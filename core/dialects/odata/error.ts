import type { ErrorFormat } from '../../http/error-response.ts';
import { statusText } from '../../http/status-text.ts';

export const odataError: ErrorFormat = ({ status, message, outcome }) => ({
  error: { code: statusText(status).replaceAll(' ', ''), message, innerError: outcome && { outcome } },
});
