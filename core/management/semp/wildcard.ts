/**
 * Whether a text is these literals with anything between them. Each literal is looked for once, from left to right,
 * so no pattern can make it backtrack.
 */
export function matchesLiterals(text: string, literals: readonly string[]): boolean {
  const [first = '', ...others] = literals;
  const last = others.pop();
  if (last === undefined) return text === first;
  if (!text.startsWith(first)) return false;
  let at = first.length;
  for (const literal of others) {
    const found = text.indexOf(literal, at);
    if (found < 0) return false;
    at = found + literal.length;
  }
  return text.length - last.length >= at && text.endsWith(last);
}

/** Splits a pattern at each `*`. `\*` and `\\` stand for the characters themselves. */
export function literalsOf(pattern: string): string[] {
  const literals: string[] = [];
  let literal = '';
  for (const [token] of pattern.matchAll(/\\[*\\]|./gs)) {
    if (token === '*') {
      literals.push(literal);
      literal = '';
    } else {
      literal += token.slice(-1);
    }
  }
  // A run of stars is one star.
  return [...literals.filter((one, index) => index === 0 || one !== ''), literal];
}
