import type { Resource } from '../../config/resource.ts';
import { type Call, type Reply, succeeded } from '../../http/call.ts';
import { rawJsonOf } from '../../json/body.ts';
import { type RawObject, scalarOf } from '../../json/raw.ts';
import { idIn } from '../../routing/address.ts';
import { keyIn } from '../../routing/resource.ts';
import { namesIn } from '../../routing/template.ts';
import { isAlike, isTime, mayBeSecret } from './conventions.ts';
import { fieldsAt, viewOf, writtenIn } from './document.ts';
import { digestsOfUnseen, type Plan, readingOf } from './plan.ts';
import { isAbsent } from './snapshot.ts';
import { fieldsIn, leftBy } from './verification.ts';
import { foreignIn } from './written.ts';

/** A write that has made a resource. */
export interface Create {
  readonly call: Call;
  readonly resource: Resource | undefined;
  readonly reply: Reply;
  /** Neither the service nor the config has told its address. */
  readonly isGuess: boolean;
}

/** A DELETE, if what a GET shows at the address is what the write made. Until then, the write and its reply describe it. */
export function planCreate(create: Create, after: Reply | undefined): Plan {
  const { call, resource, reply, isGuess } = create;
  const sent: RawObject = writtenIn(rawJsonOf(call)) ?? new Map();
  const answered: RawObject = fieldsAt(rawJsonOf(reply), viewOf(rawJsonOf(reply), [...sent.keys()])) ?? new Map();

  if (after && succeeded(after)) {
    const base = readingOf(call, rawJsonOf(after), resource);
    const shown = fieldsIn(after, base) ?? new Map();
    const ignored = [...base.ignored, ...foreignIn(shown, sent)];
    const reading = { ...base, ignored, hasRelationships: base.view.at(-1) === 'attributes' || undefined };
    return isWhatWasMade(create, sent, answered, after, shown)
      ? { undo: { kind: 'delete', reading, left: leftBy(after, reading) } }
      : { problem: 'what a GET shows at that address is not what the write made, and is kept' };
  }
  const reading = readingOf(call, rawJsonOf(reply), resource);
  const hasNoGet =
    after && (isAbsent(after) || after.status === 405 || after.status === 501 || after.fault?.kind === 'noRoute');
  if (!hasNoGet) {
    const digests = digestsOfUnseen(new Map([...sent, ...answered]), reading);
    return { undo: { kind: 'delete', reading, left: { basis: 'write', digests: [...digests] } } };
  }
  if (isGuess)
    return {
      problem: 'a GET found nothing at that address, which was only a guess; declare the resource in "resources"',
    };
  return { undo: { kind: 'delete', reading } };
}

function isWhatWasMade(
  { call, resource, reply, isGuess }: Create,
  sent: RawObject,
  answered: RawObject,
  after: Reply,
  shown: RawObject,
): boolean {
  const [made, found] = [rawJsonOf(reply), rawJsonOf(after)];
  const keys = resource
    ? namesIn(resource.item).map((name) => [keyIn(made, name), keyIn(found, name)])
    : [[scalarOf(idIn(made)), scalarOf(idIn(found))]];
  const sameKeys = keys.filter((pair) => !pair.includes(undefined)).map(([a, b]) => a === b);

  // Times and secrets come back in a form of the service's own.
  const marks = [...sent].filter(
    ([name, value]) =>
      scalarOf(value) !== undefined && scalarOf(shown.get(name)) !== undefined && !isTime(value) && !mayBeSecret(name),
  );
  const isKept = ([name, value]: readonly [string, string]): boolean =>
    isAlike(answered.get(name) ?? value, shown.get(name));
  if (sameKeys.includes(false) || marks.some((mark) => answered.has(mark[0]) && !isKept(mark))) return false;
  if (marks.length > 0 && isGuess) return marks.some(isKept);
  return !isGuess || sameKeys.length > 0 || (call.body.length > 0 && call.body.equals(after.body));
}
