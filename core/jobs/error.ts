import type { ErrorFormat } from '../http/error-response.ts';

export const openAiError: ErrorFormat = ({ status, message, kind }) => ({
  error: {
    message,
    type: status < 500 ? 'invalid_request_error' : 'server_error',
    param: /^([\w.[\]]+): /.exec(message)?.[1] ?? null,
    code: String(kind).replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`),
  },
});
