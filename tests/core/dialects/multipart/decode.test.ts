import fc from 'fast-check';
import { parseConfig } from '../../../../core/config/parse.ts';
import { decode } from '../../../../core/dialects/multipart/decode.ts';
import { createRouter } from '../../../../core/routing/router.ts';

test('any calls, written with any quirks, decode to the same calls', () => {
  const lookalike = fc.constantFrom('\r\n--q=1x', '\n--q=1--x', '-q=1\r\n', '\r\n\r\n', '\r', '\n');
  const bytes = fc
    .array(
      fc.oneof(
        fc.uint8Array({ minLength: 1 }).map((some) => Buffer.from(some).toString('latin1')),
        lookalike,
      ),
    )
    .map((list) => list.join(''));
  const word = fc.stringMatching(/^[a-z0-9]{1,8}$/);
  const call = fc.record({
    method: fc.constantFrom('GET', 'PUT', 'POST', 'DELETE'),
    uri: fc.tuple(word, fc.option(word)).map(([name, query]) => `/v/1/${name}${query ? `?q=${query}` : ''}`),
    headers: fc
      .array(fc.tuple(fc.constantFrom('Accept', 'X-One'), word), { maxLength: 3 })
      .map((list) => list.sort(([a], [b]) => a.localeCompare(b))),
    body: fc.oneof(
      fc.constant(''),
      bytes.map((inner) => `<${inner}>`),
    ),
    id: fc.option(
      fc.tuple(word, word).map((words) => words.join(' + ')),
      { nil: undefined },
    ),
  });

  fc.assert(
    fc.property(fc.array(call, { minLength: 1, maxLength: 5 }), fc.gen(), (calls, draw) => {
      const pick = (...choices) => choices[draw(fc.nat, choices.length - 1)];
      const eol = () => pick('\n', '\r\n');
      const lines = (...list) =>
        list
          .filter(Boolean)
          .map((line) => line + eol())
          .join('');
      const written = calls.map(({ method, uri, headers, body, id }) => {
        const wrapper = lines(
          pick('Content-Type: application/http', 'content-type:APPLICATION/HTTP; msgtype=request'),
          pick('', 'MIME-Version: 1.0', 'Content-Transfer-Encoding: binary', 'Content-Length: 3'),
          id && `${pick('Content-ID', 'content-id')}: ${pick(id, id.replace(' + ', ` +${eol()} `))}`,
        );
        const target =
          pick('', 'https://api.example/prod', 'https://API.example:443/prod') +
          uri +
          (uri.includes('?') ? '' : pick('', '?'));
        const head = lines(
          `${pick(method, method.toLowerCase())} ${target}${pick('', ' HTTP/1.1')}`,
          ...headers.map((header) => header.join(': ')),
          pick('', 'Host: api.example', 'host: api.example:443'),
          body && pick('', `Content-Length: ${body.length}`, 'Content-Length: 1', 'Content-Length: some'),
        );
        return `--q=1${pick('', ' \t')}${eol()}${wrapper}${eol()}${body ? head + eol() + body : pick(head.trimEnd(), head, head + eol())}${eol()}`;
      });
      const request = {
        uri: pick('/batch', '/batch/v/1', '/batch/v/1?'),
        headers: [['Content-Type', pick('multipart/mixed; boundary="q=1"', 'Multipart/Mixed;; boundary=q=1')]],
        body: Buffer.from(
          `${pick('', eol(), `A preamble${eol()}`, '\xef\xbb\xbf')}${written.join('')}--q=1--${pick('', eol(), `${eol()}An epilogue`)}`,
          'latin1',
        ),
        scope: { base: 'https://api.example/prod' },
      };
      const decoded = decode(request, parseConfig({}), undefined, createRouter([])).entries.map(
        ({ call: { method, uri, headers, body }, contentId, refusal }) =>
          refusal ?? { method, uri, headers, body: body.toString('latin1'), id: contentId },
      );
      expect(decoded).toEqual(calls);
    }),
    { numRuns: 500 },
  );
});
