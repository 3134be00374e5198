import type { JsonSchema } from '@valibot/to-json-schema';
import type * as v from 'valibot';
import { type Attributes, type Properties, propertiesOf } from '../../config/attribute.ts';
import { jsonSchemaOf } from '../../json/json-schema.ts';
import type { Clock } from '../../ports/clock.ts';
import type { Log } from '../../ports/log.ts';
import type { SecretKey } from '../../ports/secrets.ts';
import type { Store } from '../../ports/store.ts';
import type { RecoveryPorts } from '../../unit/journal/recovery.ts';
import type { ManagedConfig } from '../state/config.ts';
import type { Counters } from '../state/counters.ts';
import type { MergedConfig, State } from '../state/state.ts';

/** An object's attributes, by name. */
export type Values = Readonly<Record<string, unknown>>;

/** A stored secret, which is decrypted only if it is asked for. */
export class Sealed {
  constructor(
    readonly text: string,
    readonly open: () => Promise<string>,
  ) {}
}

export interface ManagementPorts {
  readonly managed: ManagedConfig;
  readonly counters: Counters;
  readonly journal: Store;
  readonly secretKey: SecretKey;
  readonly recovery: () => Promise<RecoveryPorts>;
  /** The gateway lets everyone in. */
  readonly isOpenToAll: boolean;
  readonly clock: Clock;
  readonly log: Log;
}

/** What one request works with. */
export interface View extends ManagementPorts {
  readonly merged: MergedConfig;
  readonly deadline: number;
}

export interface Action {
  readonly description: string;
  perform(object: Values, view: View): Promise<void>;
}

/** A type of object, as one of the three APIs shows it. The engine knows nothing else about services, routes or units. */
export interface Kind {
  readonly name: string;
  readonly collection: string;
  readonly attributes: Attributes;
  /** Its identifying attribute that holds the id of its parent. */
  readonly parentId?: string;
  readonly children?: readonly Kind[];
  readonly actions?: Readonly<Record<string, Action>>;
  /** Equal for two objects that are the same one. Collections are paged in the order of it. */
  keyOf(object: Values): string;
  /** For a kind whose id is not simply its identifying attributes: from an object to the parts of its id, and back. */
  toId?(object: Values): Values;
  fromId?(id: Values): Values;
  list(view: View, parent: Values | undefined): readonly Values[] | Promise<readonly Values[]>;
  /** Puts `next` in the place of `current`. Without `current` it creates an object, and without `next` it deletes one. */
  store?(view: View, current: Values | undefined, next: Values | undefined): State | Promise<State>;
  /** Runs once a deletion is stored. */
  deleted?(object: Values, view: View): Promise<void>;
}

export interface Attribute extends Properties {
  readonly name: string;
  readonly schema: v.GenericSchema;
  readonly json: JsonSchema;
}

/** A list of objects is described as it is written, which it also is when read. */
const isList = (schema: v.GenericSchema): boolean => jsonSchemaOf(schema, 'input').type === 'array';

const described = new WeakMap<Attributes, readonly Attribute[]>();

export function attributesOf({ attributes }: Pick<Kind, 'attributes'>): readonly Attribute[] {
  const list =
    described.get(attributes) ??
    Object.entries(attributes).map(([name, schema]) => ({
      name,
      schema,
      json: jsonSchemaOf(schema, isList(schema) ? 'input' : 'output'),
      ...propertiesOf(schema),
    }));
  described.set(attributes, list);
  return list;
}

/** The attributes that make up an object's own part of its URI. */
export const idsOf = (kind: Kind): Attribute[] =>
  attributesOf(kind).filter(({ name, identifying }) => identifying && name !== kind.parentId);

/** What an attribute's value is tied to. */
export const bindingOf = ({ boundTo = [] }: Attribute, values: Values): string =>
  JSON.stringify(boundTo.map((name) => values[name] ?? null));
