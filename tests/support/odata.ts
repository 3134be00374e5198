import { MULTIPART, part } from './multipart.ts';
import { reply } from './service.ts';

const joined = (boundary, parts) => `${parts.map((one) => `--${boundary}\r\n${one}\r\n`).join('')}--${boundary}--`;

/** A part of OData's multipart batch. A `body` that is no string is sent as JSON. */
export function call(line, body = undefined, { id = undefined, headers = {} } = {}) {
  const all = typeof body === 'object' ? { 'Content-Type': 'application/json', ...headers } : headers;
  const head = Object.entries(all).map(([name, value]) => `${name}: ${value}\r\n`);
  return part(
    `${line} HTTP/1.1\r\n${head.join('')}\r\n${typeof body === 'object' ? JSON.stringify(body) : (body ?? '')}`,
    id,
  );
}

export const changeSet = (...parts) => `Content-Type: multipart/mixed; boundary=set\r\n\r\n${joined('set', parts)}`;

export const batchOf = (parts, headers = {}) => ({
  method: 'POST',
  headers: { ...MULTIPART, ...headers },
  body: Buffer.from(joined('b0', parts), 'latin1'),
});

const PART =
  /^Content-Type: application\/http\r\nContent-Transfer-Encoding: binary\r\n(?:Content-ID: (.*)\r\n)?\r\nHTTP\/1\.1 (\d{3}) \w.*\r\n((?:.+\r\n)+)\r\n([\s\S]*)$/;
const SET = /^Content-Type: multipart\/mixed; boundary=(changesetresponse_[\w-]+)\r\n\r\n([\s\S]*)$/;

function split(text, boundary, ending) {
  const [before, ...parts] = `\r\n${text}`.split(`\r\n--${boundary}`);
  expect([before, parts.pop()]).toEqual(['', ending]);
  return parts.map((one) => {
    const [, inner, members] = SET.exec(one.slice(2)) ?? [];
    if (inner) return split(members, inner, '--');
    const [, id, status, head, body] = PART.exec(one.slice(2));
    const lines = head.trimEnd().split('\r\n');
    expect(lines).toContain(`Content-Length: ${body.length}`);
    const bytes = Buffer.from(body, 'latin1');
    return { id, status: Number(status), lines, bytes, json: () => JSON.parse(bytes) };
  });
}

/** Reads a reply strictly, and throws at any deviation. A change set that has succeeded is a list. */
export function resultsOf({ headers, bytes }) {
  const [, boundary] = /^multipart\/mixed; boundary=(batchresponse_[\w-]+)$/.exec(headers['content-type']);
  return split(bytes.toString('latin1'), boundary, '--\r\n');
}

export const statusesOf = (results) => results.map((one) => (Array.isArray(one) ? statusesOf(one) : one.status));

/** An OData service without batches. It has `Items(1)` and `Items(2)`, refuses the name "bad", and writes JSON on many lines. */
export function catalogue(version = 4) {
  const items = new Map([1, 2].map((id) => [id, { id, name: `item ${id}` }]));
  let lastId = 100;
  function handle({ method, path, text }, response) {
    const show = (status, value, headers = {}) =>
      response
        .writeHead(status, { 'content-type': 'application/json', ...headers })
        .end(JSON.stringify(version === 2 ? { d: value } : value, null, 2).replaceAll('\n', '\r\n'));
    const fields = text ? JSON.parse(text) : {};
    const id = Number(/\((?:id=)?(\d+)\)$/.exec(path)?.[1]);
    if (fields.name === 'bad') return reply(response, 422, { error: { code: 'BadName', message: 'not that name' } });
    if (method === 'POST') {
      items.set(++lastId, { ...fields, id: lastId });
      return show(201, items.get(lastId), { location: `/svc/Items(${lastId})` });
    }
    if (path === '/svc/Items') return show(200, { [version === 2 ? 'results' : 'value']: [...items.values()] });
    if (!items.has(id)) return reply(response, 404, { error: { code: 'NotFound', message: 'no such item' } });
    if (method === 'GET') return show(200, items.get(id));
    if (method === 'DELETE') items.delete(id);
    else items.set(id, { ...items.get(id), ...fields });
    return response.writeHead(204).end();
  }
  return { handle, names: () => [...items.values()].map(({ name }) => name) };
}
