import type { ErrorFormat } from '../../http/error-response.ts';

const EXCEPTIONS: Readonly<Record<number, string>> = { 400: 'BadInputException', 404: 'NotFoundException' };

/** The error body of Guidewire's Cloud API, for request inclusion and composite requests. */
export const guidewireError: ErrorFormat = ({ status, message, outcome }) => ({
  status,
  errorCode: EXCEPTIONS[status] ? `gw.api.rest.exceptions.${EXCEPTIONS[status]}` : 'sheaf.GatewayException',
  userMessage: message,
  details: [{ message, properties: outcome && { outcome } }],
});
