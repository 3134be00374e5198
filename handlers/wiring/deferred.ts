/** A handler that is made when it is first called. */
export function deferred<Arguments extends unknown[], Result>(
  make: () => Promise<(...args: Arguments) => Promise<Result>>,
): (...args: Arguments) => Promise<Result> {
  let making: ReturnType<typeof make> | undefined;
  return async (...args) => {
    making ??= make();
    return (await making)(...args);
  };
}
