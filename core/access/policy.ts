import * as v from 'valibot';

// The IAM policy that a Lambda authorizer answers with.

const oneOrMore = <Item extends v.GenericSchema>(item: Item) =>
  v.pipe(
    v.unknown(),
    v.transform((value) => (Array.isArray(value) ? value : [value])),
    v.array(item),
  );

/** Strict, as a `Condition`, `NotAction` or `NotResource` that was passed over would admit too much. */
const statement = v.strictObject({
  Sid: v.optional(v.unknown()),
  Effect: v.pipe(v.string(), v.toLowerCase(), v.picklist(['allow', 'deny'])),
  Action: oneOrMore(v.string()),
  Resource: oneOrMore(v.string()),
  // AWS's own blueprints write an empty one.
  Condition: v.nullish(v.union([v.strictObject({}), v.strictTuple([])])),
});

export const policySchema = v.pipe(
  v.object({ Statement: oneOrMore(statement) }),
  v.transform(({ Statement }): Policy => {
    const relevant = Statement.filter(({ Action }) =>
      Action.some((action) => matchesGlob('execute-api:invoke', action.toLowerCase())),
    );
    const resources = (effect: string): string[] =>
      relevant.filter(({ Effect }) => Effect === effect).flatMap(({ Resource }) => Resource);
    return { allowed: resources('allow'), denied: resources('deny') };
  }),
);

export interface Policy {
  readonly allowed: readonly string[];
  readonly denied: readonly string[];
}

const [STAR, QUESTION_MARK] = [0x2a, 0x3f];

/** `*` is any run of characters, slashes too, and `?` is one. It goes back only to the last star, so no pattern is slow. */
export function matchesGlob(text: string, pattern: string): boolean {
  // Every call of a guarded route comes by here, so the part before the first wildcard is compared at one go.
  const literal = pattern.search(/[*?]|$/);
  if (text.slice(0, literal) !== pattern.slice(0, literal)) return false;
  let at = literal;
  let next = literal;
  let star = -1;
  let resume = 0;
  while (at < text.length) {
    const wanted = pattern.charCodeAt(next);
    if (wanted === STAR) {
      if (next === pattern.length - 1) return true;
      star = next++;
      resume = at;
    } else if (wanted === QUESTION_MARK || wanted === text.charCodeAt(at)) {
      at++;
      next++;
    } else if (star < 0) {
      return false;
    } else {
      at = ++resume;
      next = star + 1;
    }
  }
  while (pattern[next] === '*') next++;
  return next === pattern.length;
}
