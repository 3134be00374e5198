import { type JsonSchema, toJsonSchema } from '@valibot/to-json-schema';
import type * as v from 'valibot';

/** Describes what a schema takes, or what it gives. A rule that JSON Schema cannot state is left out. */
export function jsonSchemaOf(schema: v.GenericSchema, typeMode: 'input' | 'output'): JsonSchema {
  const { $schema: _, ...described } = toJsonSchema(schema, {
    typeMode,
    errorMode: 'ignore',
    overrideSchema: ({ valibotSchema: part }) => (isGuard(part) ? jsonSchemaOf(part.describedBy, typeMode) : undefined),
  });
  return described;
}

/** The start of `exactly` or `dictionary`, which the converter would take for the whole input. */
const isGuard = (schema: v.GenericSchema): schema is v.GenericSchema & { describedBy: v.GenericSchema } =>
  'describedBy' in schema;
