import { fieldsOf, itemsOf, oneLine, rawAt, STRINGS } from '../../core/json/raw.ts';

export type HeaderPairs = readonly (readonly [string, string])[];

const quoted = (text: string): string => `'${text.replaceAll("'", "'\\''")}'`;

/** JavaScript rounds numbers, drops their last zeros, and reorders keys that look like them. */
const survivesParsing = (json: string): boolean =>
  JSON.stringify(JSON.parse(json)) === json.replace(new RegExp(`(${STRINGS.source})|\\s+`, 'g'), '$1');

export function asCurl(base: string, headers: HeaderPairs, batch: string): string {
  const lines = [['Content-Type', 'application/json'], ...headers].map(
    ([name, value]) => `-H ${quoted(`${name}: ${value}`)}`,
  );
  return [`curl -N ${quoted(`${base}/$batch`)}`, ...lines, `--data-raw ${quoted(batch.trim())}`].join(' \\\n  ');
}

/** It throws if the batch is not JSON. */
export function asClientCode(base: string, headers: HeaderPairs, batch: string): string {
  JSON.parse(batch);
  const key = (name: string): string => (/^[a-z_]\w*$/i.test(name) ? name : JSON.stringify(name));
  const calls = (itemsOf(rawAt(batch, ['requests'])) ?? []).map((request) => {
    const fields = fieldsOf(request) ?? new Map<string, string>();
    const own = [...fields]
      .filter(([name]) => name !== 'id')
      .map(([name, value]) =>
        name === 'body' && !survivesParsing(value)
          ? `    bodyText: ${JSON.stringify(oneLine(value))},\n`
          : `    ${key(name)}: ${oneLine(value)},\n`,
      );
    return `  ${key(String(JSON.parse(fields.get('id') ?? '""')))}: {\n${own.join('')}  },\n`;
  });
  const more = headers.length > 0 ? `, headers: ${JSON.stringify(Object.fromEntries(headers))}` : '';
  return `import { createClient } from "sheaf-gateway/client";

const client = createClient({ url: ${JSON.stringify(base)}${more} });
const results = await client.batch({
${calls.join('')}});
for (const [id, { status, bodyText }] of Object.entries(results)) console.log(id, status, bodyText);`;
}
