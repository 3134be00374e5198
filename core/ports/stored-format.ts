import * as v from 'valibot';

/**
 * Reads a stored JSON document, whose `version` names its format. A document of another version is an error and is
 * left alone: a later release wrote it, and can still use it.
 */
export function readStored<Schema extends v.GenericSchema<unknown, { version: number }>>(
  schema: Schema,
  text: string,
  what: string,
): v.InferOutput<Schema> {
  const result = v.safeParse(v.pipe(v.string(), v.parseJson(), schema), text);
  if (result.success) return result.output;
  const version = result.issues.find((issue) => v.getDotPath(issue) === 'version');
  throw new Error(
    version ? `${what} has format version ${version.received}, which this release cannot read` : `${what} is damaged`,
  );
}
