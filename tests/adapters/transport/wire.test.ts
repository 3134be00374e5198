import { once } from 'node:events';
import { get as httpGet } from 'node:http';
import { createServer } from 'node:net';
import { buffer } from 'node:stream/consumers';
import fc from 'fast-check';
import { MalformedReply } from '../../../adapters/transport/http/head.ts';
import { ReplyReader } from '../../../adapters/transport/http/reader.ts';
import { requestHead } from '../../../adapters/transport/http/request.ts';
import { managed } from '../../support/cleanup.ts';

/** What Sheaf makes of a reply that is followed by the end of its connection. Nothing, if it is broken. */
function read(text, size = Infinity) {
  const reply = { body: '' };
  let ended = false;
  const reader = new ReplyReader('GET', {
    onHead: ({ status, headers }) => Object.assign(reply, { status, headers: headers.flat() }),
    onBody: (bytes) => Object.assign(reply, { body: reply.body + bytes.toString('latin1') }),
    onEnd() {
      ended = true;
    },
  });
  try {
    for (let at = 0; at < text.length && !ended; at += size) {
      const bytes = Buffer.from(text.slice(at, at + size), 'latin1');
      reader.read(bytes);
      bytes.fill(0);
    }
  } catch (error) {
    if (!(error instanceof MalformedReply)) throw error;
    return undefined;
  }
  return ended || reader.endsWithConnection ? reply : undefined;
}

const piece = fc.string({ unit: fc.constantFrom('a', '0', '\r\n', '\n', '\xff', '\0', 'HTTP/1.1 '), minLength: 1 });
const header = fc.tuple(
  fc.constantFrom('X-A', 'set-cookie', "a!#$%&'*+.^_`|~"),
  fc.constantFrom('', 'a', 'a \t:b', '\xe9\xa0'),
);
const replies = fc
  .record({
    interim: fc.constantFrom('', 'HTTP/1.1 100 Continue\r\n\r\n'),
    status: fc.constantFrom(200, 404, 503),
    reason: fc.constantFrom('', ' ', ' Fine \xe9'),
    headers: fc.array(header, { maxLength: 3 }),
    pad: fc.constantFrom('', ' ', ' \t'),
    chunks: fc.array(piece, { maxLength: 4 }),
    framing: fc.constantFrom('length', 'chunked', 'close'),
    extension: fc.constantFrom('', ';a=b'),
    trailer: fc.constantFrom('', 'X-Sum: 1\r\n'),
  })
  .map(({ interim, status, reason, headers, pad, chunks, framing, extension, trailer }) => {
    const body = chunks.join('');
    const all = [
      ...headers,
      ...{ length: [['content-length', `${body.length}`]], chunked: [['Transfer-Encoding', 'Chunked']], close: [] }[
        framing
      ],
    ];
    const chunked = `${chunks.map((one) => `${one.length.toString(16)}${extension}\r\n${one}\r\n`).join('')}0\r\n${trailer}\r\n`;
    const head = `HTTP/1.1 ${status}${reason}\r\n${all.map(([name, value]) => `${name}:${pad}${value}${pad}\r\n`).join('')}\r\n`;
    return {
      framing,
      text: interim + head + (framing === 'chunked' ? chunked : body),
      expected: { status, headers: all.flat(), body },
    };
  });

test('any reply is read whole, wherever its bytes are cut', () => {
  fc.assert(
    fc.property(replies, fc.integer({ min: 1, max: 200 }), ({ text, expected }, size) => {
      expect(read(text, size)).toEqual(expected);
    }),
    { numRuns: 2000 },
  );
});

test('no reply that is cut short passes for whole', () => {
  fc.assert(
    fc.property(
      replies.filter(({ framing }) => framing !== 'close'),
      fc.nat(),
      ({ text }, at) => read(text.slice(0, at % text.length)) === undefined,
    ),
    { numRuns: 2000 },
  );
});

/** What Sheaf accepts on purpose and Node's parser does not, each as a rewrite to the form that both accept. */
const DIFFERENCES = [
  // RFC 9110 allows a tab after any field value. Node's parser allows none after these two.
  (text) => text.replace(/(?<=\r\n(?:content-length|transfer-encoding):[ \t]*\w+)[ \t]+(?=\r\n)/gi, ''),
  // An interim reply is only skipped. Node's parser takes one in HTTP/1.0 for the end of the connection.
  (text) => text.replace(/^HTTP\/1\.0(?= 1)/, 'HTTP/1.1'),
  // Some servers pad a chunk's size, and extensions are never used. Neither may hold CR or LF, so the line's end is clear.
  (text) => text.replace(/(?<=\r\n[0-9a-f]+)[ \t]*(?:;[^\r\n]*)?(?=\r\n)/gi, ''),
];

test.each(['0\r\nX-Sum: 1\n\r\n\r\n', '0\r\n\nX-Sum: 1\r\n\r\n', '0\r\nthe body, after a damaged size\r\n0\r\n\r\n'])(
  'the malformed trailer in %j is refused',
  (chunks) => {
    expect(read(`HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n${chunks}`)).toBeUndefined();
  },
);

test("a damaged reply that Sheaf accepts is accepted by Node's own parser too, and read alike", async () => {
  let served;
  const server = createServer((socket) =>
    socket.on('error', () => {}).once('data', () => socket.end(served, 'latin1')),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  managed({ stop: () => server.close() });
  const byNode = async (text) => {
    served = text;
    const [response] = await once(
      httpGet(`http://127.0.0.1:${server.address().port}`, { agent: false }).on('error', () => {}),
      'response',
    );
    return {
      status: response.statusCode,
      headers: response.rawHeaders,
      body: (await buffer(response)).toString('latin1'),
    };
  };

  const asText = ({ status, headers, body }) => JSON.stringify([status, headers, body]);

  let compared = 0;
  await fc.assert(
    fc.asyncProperty(
      replies,
      fc.nat(),
      fc.constantFrom('', ...'\r\n \t:;,019af-+\0'),
      fc.nat(1),
      async ({ text }, where, put, cut) => {
        const at = where % text.length;
        let damaged = text.slice(0, at) + put + text.slice(at + cut);
        const own = read(damaged);
        if (!own) return;
        compared++;
        let other = await byNode(damaged).catch(String);
        for (const rewrite of DIFFERENCES) {
          if (asText(own) === asText(other)) return;
          damaged = rewrite(damaged);
          other = await byNode(damaged).catch(String);
        }
        expect(own).toEqual(other);
      },
    ),
    { numRuns: 2000 },
  );
  expect(compared).toBeGreaterThan(300);
});

test.each([
  'Content-Length: 1\r\nContent-Length: 1\r\n\r\na',
  'Content-Length: 5\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n',
  'Content-Length: +1\r\n\r\na',
  'Content-Length : 1\r\n\r\na',
  'Transfer-Encoding: gzip, chunked\r\n\r\n0\r\n\r\n',
  'Transfer-Encoding: chunked\r\n\r\n1\r\nab\r\n0\r\n\r\n',
  'Transfer-Encoding: chunked\r\n\r\n1\na\r\n0\r\n\r\n',
  'A: b\r\n folded\r\n\r\n',
  'A: b\nC: d\r\n\r\n',
  `A: ${'b'.repeat(70_000)}\r\n\r\n`,
])('unclear reply %# is refused', (rest) => {
  expect(read(`HTTP/1.1 200 OK\r\n${rest}`)).toBeUndefined();
});

test('whatever a call holds, its head is one request with one length, or there is none', () => {
  const text = (...usual) =>
    fc.oneof(
      { weight: 6, arbitrary: fc.constantFrom(...usual) },
      fc.string({ unit: fc.constantFrom('/', 'a', ' ', ':', '\r', '\n', '\u010a', '\0') }),
    );
  const headers = fc.array(fc.tuple(text('X-A', 'Content-Length', 'transfer-encoding', 'Host'), text('1')), {
    maxLength: 3,
  });
  fc.assert(
    fc.property(text('POST'), text('/a'), headers, (method, uri, list) => {
      const head = requestHead({ method, uri, headers: list, body: Buffer.from('12') }, 'farm', '');
      if (head)
        expect(Buffer.from(head, 'latin1').toString()).toMatch(
          /^\w+ \/\S* HTTP\/1\.1\r\nHost: farm\r\n(?:(?:X-A|a+): .*\r\n)*Content-Length: 2\r\n(?:Connection: close\r\n)?\r\n$/,
        );
    }),
    { numRuns: 2000 },
  );
});
