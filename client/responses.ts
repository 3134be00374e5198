const BODY_KEY = '"body":';

/**
 * The results in the reply to a JSON batch, each with its body's text as `bodyText`. A service's JSON may be nested to any
 * depth, so this only counts braces. Sheaf writes a result's body last.
 */
export function responsesIn<Fields>(reply: string): (Fields & { readonly bodyText: string | undefined })[] {
  const { responses = [] }: { responses?: Fields[] } = JSON.parse(reply);
  const bodies: (string | undefined)[] = [];
  let [depth, inString] = [0, false];
  let start: number | undefined;
  for (const { 0: token, index } of reply.matchAll(/\\.|["{}]/g)) {
    if (token === '"') {
      if (!inString && depth === 2 && reply.startsWith(BODY_KEY, index)) start = index + BODY_KEY.length;
      inString = !inString;
    } else if (!inString && token === '{') depth++;
    else if (!inString && --depth === 1) {
      bodies.push(start === undefined ? undefined : reply.slice(start, index).trim());
      start = undefined;
    }
  }
  return responses.map((response, index) => ({ ...response, bodyText: bodies[index] }));
}
