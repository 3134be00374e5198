import { reply } from './service.ts';

export const read = (id, url, more = {}) => ({ id, method: 'GET', url, ...more });
export const each = (id, url, source, path, more = {}) => read(id, url, { forEach: { in: source, path }, ...more });

export const byId = ({ responses }) => Object.fromEntries(responses.map((result) => [result.id, result]));

/** Sends a JSON batch, and resolves to its results by id. */
export const resultsOf = async (gateway, requests, headers = {}) =>
  byId((await gateway.post('/$batch', { requests }, headers)).json);

/** Answers a path with its JSON text, and any other with `?status=` and the URL that was asked for. */
export const serving =
  (texts) =>
  ({ path, url, query }, response) =>
    path in texts
      ? response.writeHead(200, { 'Content-Type': 'application/json' }).end(texts[path])
      : reply(response, Number(query.get('status') ?? 200), { url });
