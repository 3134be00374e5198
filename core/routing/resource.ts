import type { Resource } from '../config/resource.ts';
import type { Service } from '../config/schema.ts';
import type { Call } from '../http/call.ts';
import { fieldsOf, type RawJson, rawAt, scalarOf } from '../json/raw.ts';
import { filled, namesIn, parentOf, valuesIn } from './template.ts';

/** A call, and the entry of its service's `resources` that it fits. */
export interface ResourceMatch {
  readonly resource: Resource;
  /** The call is a POST to the collection. Otherwise it goes to a member's own address. */
  readonly isCreate: boolean;
  /** What the call's path gives for the placeholders of `item`, by their place. */
  readonly values: readonly (string | undefined)[];
}

/** Of several entries that fit, the one with the fewest placeholders wins. */
export function resourceFor(
  { resources = [] }: Service,
  { method, uri }: Pick<Call, 'method' | 'uri'>,
): ResourceMatch | undefined {
  const matches = resources.flatMap((resource) => {
    const { item, create = parentOf(item) ?? [], undo } = resource;
    const templates = method === 'POST' ? [...[create].flat(), ...(undo?.POST ? [item] : [])] : [item];
    return templates.flatMap((template) => {
      const found = valuesIn(template, uri);
      return found ? [{ resource, template, found }] : [];
    });
  });
  const [best] = matches.sort((a, b) => a.found.length - b.found.length);
  if (!best) return undefined;

  const { resource, template, found } = best;
  const own = valuesIn(resource.item, uri);
  if (own) return { resource, isCreate: false, values: own };
  const inParent = valuesIn(parentOf(resource.item) ?? '', uri);
  const names = namesIn(template);
  const values = namesIn(resource.item).map(
    (name, index) => inParent?.[index] ?? (name ? found[names.indexOf(name)] : undefined),
  );
  return { resource, isCreate: true, values };
}

/** A field by its name, which may hold dots, or else by a path such as `author.id`. */
export const valueAt = (document: RawJson | undefined, field: string): RawJson | undefined =>
  fieldsOf(document)?.get(field) ?? rawAt(document, field.split('.'));

const ENVELOPES = [[], ['data', 'attributes'], ['data'], ['d']];

/** A key of the resource that a body holds, at its top or in an envelope. */
export function keyIn(document: RawJson | undefined, field: string): string | undefined {
  const top = [...(fieldsOf(document)?.keys() ?? [])];
  return [...ENVELOPES, ...(top.length === 1 ? [top] : [])]
    .map((path) => scalarOf(valueAt(rawAt(document, path), field)))
    .find((value) => value !== undefined);
}

/** A member's address, from what the call's path gives and then from the first of these bodies that has each key. */
export const memberAddress = (
  { resource, values }: ResourceMatch,
  documents: readonly (RawJson | undefined)[],
): string | undefined =>
  filled(
    resource.item,
    (name, index) =>
      values[index] ?? documents.map((document) => (name ? keyIn(document, name) : undefined)).find(Boolean),
  );
