import type { Route } from '../../config/schema.ts';
import type { Call, Reply, Send } from '../../http/call.ts';
import { Fault } from '../../http/errors.ts';
import { leadsOutside, percentEncode } from '../../http/uri.ts';
import type { RawJson } from '../../json/raw.ts';
import type { ExpansionPorts } from './wrapper.ts';

/** One request for an expansion, and the means to answer it. */
export interface Expansion extends ExpansionPorts {
  readonly call: Call;
  readonly route: Route;
  readonly send: Send;
  readonly signal: AbortSignal;
}

export interface Resource {
  /** Its key in the result. */
  readonly name: string;
  /** Encoded, and without a trailing slash. */
  readonly path: string;
  /** How far below the root it is. */
  readonly depth: number;
  /** Its listing marked it as a collection. It is a document all the same if it has no listing. */
  readonly listed: boolean;
  /** Its JSON, or its members in listing order; set once it has been fetched. */
  content?: Buffer | RawJson | readonly Resource[];
}

/** The root, fetched. */
export interface Root {
  readonly resource: Resource;
  readonly entries: readonly string[];
  readonly reply: Reply;
}

/** A listing is an object with an array of strings under the collection's own name. */
export function entriesIn(json: RawJson | undefined, name: string): string[] | undefined {
  const document: unknown = JSON.parse(json ?? 'null');
  const entries =
    typeof document === 'object' && !Array.isArray(document) && new Map(Object.entries(document ?? {})).get(name);
  return Array.isArray(entries) && entries.every((entry) => typeof entry === 'string') ? entries : undefined;
}

/** The members that a listing names, each once, or one more than `most`. `reject` hears what is wrong with any other entry. */
export function membersOf(
  parent: Resource,
  entries: readonly string[],
  reject: (problem: string) => void,
  most = Infinity,
): Resource[] {
  const members = new Map<string, Resource>();
  for (const entry of entries) {
    if (members.size > most) break;
    const listed = entry.endsWith('/');
    const name = listed ? entry.slice(0, -1) : entry;
    const segment = `/${percentEncode(name)}`;
    if (name === '' || /[/\\\0]/.test(name) || leadsOutside(segment))
      reject(`${entry}: is not the name of a member of its collection`);
    else if (members.get(name)?.listed === !listed) reject(`${name}: is listed both as a document and as a collection`);
    else members.set(name, { name, path: parent.path + segment, depth: parent.depth + 1, listed });
  }
  return [...members.values()];
}

/** Books members against the budget that all the expansions of one request share. */
export function spend({ call, limits }: Expansion, members: number): void {
  const { stats } = call.scope;
  if (stats.subrequests + members > limits.expansionSubrequests) {
    throw new Fault(
      'invalidQuery',
      `Number of allowed sub requests exceeded. Limit is ${limits.expansionSubrequests} requests`,
    );
  }
  stats.subrequests += members;
}

export const badResources = (problems: readonly string[]): Fault =>
  new Fault(500, `Errors found in resources:\n${problems.map((problem) => `${problem}\n`).join('')}`);
