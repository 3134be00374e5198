import { Fault } from '../../../http/errors.ts';
import type { Item } from './schema.ts';

/** A request among the others. */
export interface Node {
  readonly item: Item;
  readonly field: string;
  /** The requests that it depends on. */
  readonly after: Node[];
}

/** Links requests by `dependsOn`, which may name a group too. It refuses a duplicate name, an unknown one, or a cycle. */
export function graphOf(items: readonly Item[]): Node[] {
  const nodes = items.map((item, index): Node => ({ item, field: `requests[${index}]`, after: [] }));
  const named = new Map<string, Node[]>();
  for (const node of nodes) {
    const { id } = node.item;
    const [first] = named.get(id) ?? [];
    if (first) throw new Fault('duplicate', `${node.field}.id: "${id}" is already used by ${first.field}`);
    named.set(id, [node]);
  }
  const groups = groupsOf(nodes, named);
  for (const [name, members] of groups) named.set(name, members);

  // Microsoft Graph ignores the case of an id.
  const inAnyCase = new Map([...named].map(([id, found]) => [id.toLowerCase(), found]));
  for (const { item, field, after } of nodes) {
    for (const name of new Set([...(item.dependsOn ?? []), ...(item.depends_on ?? [])])) {
      const found = named.get(name) ?? inAnyCase.get(name.toLowerCase());
      if (!found) throw new Fault('invalidField', `${field}.dependsOn: no request or group has the id "${name}"`);
      after.push(...found);
    }
    if (!item.forEach) continue;
    const [source, ...others] = named.get(item.forEach.in) ?? inAnyCase.get(item.forEach.in.toLowerCase()) ?? [];
    if (!source || others.length > 0 || groups.has(item.forEach.in))
      throw new Fault('invalidField', `${field}.forEach.in: no request has the id "${item.forEach.in}"`);
    if (!after.includes(source)) after.push(source);
  }
  refuseCycles(nodes, waitsIn(groups));
  return nodes;
}

function groupsOf(nodes: readonly Node[], ids: ReadonlyMap<string, unknown>): Map<string, Node[]> {
  const groups = new Map<string, Node[]>();
  nodes.forEach((node, index) => {
    const name = node.item.atomicityGroup;
    if (!name) return;
    if (ids.has(name))
      throw new Fault('duplicate', `${node.field}.atomicityGroup: "${name}" is also the id of a request`);
    const members = groups.get(name) ?? [];
    if (members.length > 0 && members.at(-1) !== nodes[index - 1]) {
      throw new Fault(
        'conflictingFields',
        `${node.field}.atomicityGroup: the requests of "${name}" must stand next to each other`,
      );
    }
    members.push(node);
    groups.set(name, members);
  });
  return groups;
}

/** What a request really waits for. A group starts when all its members may, runs them in order, and ends with the last. */
const waitsIn =
  (groups: ReadonlyMap<string, readonly Node[]>) =>
  (node: Node): Node[] => {
    const groupOf = (member: Node): readonly Node[] => groups.get(member.item.atomicityGroup ?? '') ?? [member];
    const own = groupOf(node);
    const place = own.indexOf(node);
    const inside = node.after.filter((other) => groupOf(other) === own);
    if (place > 0) return [...own.slice(place - 1, place), ...inside];
    const outside = own.flatMap(({ after }) => after).filter((other) => groupOf(other) !== own);
    return [...inside, ...outside.flatMap((other) => groupOf(other).slice(-1))];
  };

/** Depth first, with a stack of its own, as a chain may be as long as the batch. */
function refuseCycles(nodes: readonly Node[], waitsOf: (node: Node) => Node[]): void {
  const cleared = new Set<Node>();
  const path = new Set<Node>();
  const stack = nodes.filter(({ after }) => after.length > 0);
  for (let node = stack.at(-1); node; node = stack.at(-1)) {
    if (path.delete(node) || cleared.has(node)) {
      cleared.add(node);
      stack.pop();
      continue;
    }
    path.add(node);
    for (const other of waitsOf(node)) {
      if (path.has(other)) {
        const cycle = [...[...path].slice([...path].indexOf(other)), other].map(({ item }) => `"${item.id}"`);
        throw new Fault('conflictingFields', `dependsOn: forms a cycle, ${cycle.join(' → ')}`);
      }
      if (!cleared.has(other)) stack.push(other);
    }
  }
}
