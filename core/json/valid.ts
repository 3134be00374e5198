/*
 * Every reply is checked for being JSON, and `JSON.parse`, which builds the value too, would be the largest part of a
 * call's cost. So JSON's grammar is laid out here as a table: a row for each state, and in it the next state for each
 * byte. Only brackets need more than that, a stack.
 */

/** Where its row starts, or else one of the four actions. */
type State = number;

const [REJECT, OPEN_ARRAY, OPEN_OBJECT, CLOSE] = [0, 1, 2, 3];
const ROW = 256;
const SPACE = ' \t\r\n';
const DIGITS = '0123456789';

const table = new Uint16Array(100 * ROW);
let rows = 0;

/** A state that takes each of these characters to the state given. It rejects any other, or treats it as `like` does. */
function state(moves: Readonly<Record<string, State | 'stay'>> = {}, like?: State): State {
  const row = ++rows * ROW;
  if (like) table.copyWithin(row, like, like + ROW);
  return extend(row, moves);
}

function extend(row: State, moves: Readonly<Record<string, State | 'stay'>>): State {
  for (const [characters, to] of Object.entries(moves)) {
    for (const character of characters) table[row + character.charCodeAt(0)] = to === 'stay' ? row : to;
  }
  return row;
}

/** The state inside a string, which leads to `next` when the string ends. */
function string(next: State): State {
  const inside = state();
  table.fill(inside, inside + 0x20, inside + ROW);
  const hex = [1, 2, 3, 4].reduce((to) => state({ [`${DIGITS}abcdefABCDEF`]: to }), inside);
  return extend(inside, { '"': next, '\\': state({ '"\\/bfnrt': inside, u: hex }) });
}

/** The state before a value, which leads to `next` when the value ends. */
function value(next: State): State {
  const word = (letters: string): State => [...letters].reduceRight((to, letter) => state({ [letter]: to }), next);
  // Nothing marks the end of a number, so where it may end, its state is like the next one.
  const power = state({ [DIGITS]: 'stay' }, next);
  const exponent = state({ [DIGITS]: power, '+-': state({ [DIGITS]: power }) });
  const fraction = state({ [DIGITS]: state({ [DIGITS]: 'stay', eE: exponent }, next) });
  const zero = state({ '.': fraction, eE: exponent }, next);
  const number = { '0': zero, '123456789': state({ [DIGITS]: 'stay' }, zero) };
  return state({
    [SPACE]: 'stay',
    '[': OPEN_ARRAY,
    '{': OPEN_OBJECT,
    '"': string(next),
    '-': state(number),
    ...number,
    t: word('rue'),
    f: word('alse'),
    n: word('ull'),
  });
}

/** The states at the start of an array or object, and after each of its values. */
function list(closer: string, member: (next: State) => State): readonly [start: State, afterValue: State] {
  // The states of a number copy `afterValue`, comma and all, so what the comma leads to must have its row by then.
  const beforeMember = state();
  const afterValue = state({ [SPACE]: 'stay', ',': beforeMember, [closer]: CLOSE });
  const first = member(afterValue);
  table.copyWithin(beforeMember, first, first + ROW);
  return [state({ [SPACE]: 'stay', [closer]: CLOSE }, first), afterValue];
}

const END = state({ [SPACE]: 'stay' });
const START = value(END);
const [IN_ARRAY, AFTER_ITEM] = list(']', value);
const [IN_OBJECT, AFTER_FIELD] = list('}', (next) =>
  state({ [SPACE]: 'stay', '"': string(state({ [SPACE]: 'stay', ':': value(next) })) }),
);

/** Whether bytes are one JSON value, nested no deeper than allowed. Bytes beyond ASCII pass, inside strings. */
export function isJson(bytes: Buffer, maxDepth = Infinity): boolean {
  const [moves, length] = [table, bytes.length];
  const outer: State[] = [];
  // Each `| 0` lets the compiler keep a state in a register, which saves a third of the time.
  let current = START | 0;
  let afterValue = END | 0;
  for (let at = 0; at < length; at++) {
    current = (moves[(current + (bytes[at] as number)) | 0] as State) | 0;
    if (current >= ROW) continue;
    if (current === REJECT) return false;
    if (current === CLOSE) {
      afterValue = (outer.pop() ?? END) | 0;
      current = afterValue;
    } else {
      if (outer.push(afterValue) > maxDepth) return false;
      afterValue = (current === OPEN_ARRAY ? AFTER_ITEM : AFTER_FIELD) | 0;
      current = (current === OPEN_ARRAY ? IN_ARRAY : IN_OBJECT) | 0;
    }
  }
  // A space ends a number.
  return moves[current + 0x20] === END;
}
