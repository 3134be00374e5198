/** Invokes a Lambda function, once. It resolves to the function's result or error, and rejects if there is neither in time. */
export type InvokeFunction = (
  name: string,
  event: object,
  timeoutMs: number,
) => Promise<{ readonly failed: boolean; readonly text: string }>;
