import fc from 'fast-check';
import { parseConfig } from '../../../../core/config/parse.ts';
import { decode } from '../../../../core/dialects/odata/multipart/decode.ts';
import { Fault } from '../../../../core/http/errors.ts';
import { createRouter } from '../../../../core/routing/router.ts';
import { batchOf, call, changeSet } from '../../../support/odata.ts';

const config = parseConfig({});
const entriesOf = (text) =>
  decode(
    {
      uri: '/svc/$batch',
      headers: [['Content-Type', 'multipart/mixed;boundary=b0']],
      body: Buffer.from(text, 'latin1'),
      scope: { base: 'https://api.example/prod' },
    },
    config,
    createRouter([]),
  ).entries;

test('any calls and change sets, written with any quirks, decode to the same calls', () => {
  const word = fc.stringMatching(/^[a-z0-9]{1,8}$/);
  const bytes = fc.uint8Array().map((some) => `\r\n${Buffer.from(some).toString('latin1')}\r\n--setx\r\n`);
  const one = fc.record({
    name: word,
    id: fc.option(word, { nil: undefined }),
    content: fc.oneof(
      fc.constant(['GET', '', '']),
      fc.constant(['DELETE', 'application/json', '']),
      word.map((text) => ['PATCH', 'application/json', `{"a":"${text}"}`]),
      bytes.map((body) => ['PUT', 'image/png', body]),
    ),
  });
  const parts = fc.array(fc.oneof(one, fc.array(one, { minLength: 1, maxLength: 3 })), { minLength: 1, maxLength: 4 });

  fc.assert(
    fc.property(parts, fc.gen(), (plan, draw) => {
      const pick = (...choices) => choices[draw(fc.nat, choices.length - 1)];
      const written = ({ name, id, content: [method, type, body] }) => {
        const start = pick(
          '',
          '/',
          '/svc/',
          '/prod/svc/',
          'https://api.example/prod/svc/',
          'http://api.example/prod/svc/',
        );
        const isInner = id && pick(true, false);
        const headers = {
          ...(type && { 'Content-Type': type }),
          ...(isInner && { [pick('Content-Id', 'content-id')]: id }),
        };
        const padding = () => (type === 'image/png' ? '' : pick('', '\r\n', '\r\n\r\n'));
        const line = `${method === 'PATCH' ? pick('PATCH', 'MERGE') : method} ${start}X${name}?q=a${pick(' ', '%20')}b`;
        return call(line, padding() + body + padding(), { id: isInner ? undefined : id, headers });
      };
      const { body } = batchOf(
        plan.map((part) => (Array.isArray(part) ? changeSet(...part.map(written)) + pick('', '\r\n') : written(part))),
      );
      const entries = entriesOf(pick('', '\r\n') + body.toString('latin1') + pick('', '\r\n'));

      expect(
        entries.map(({ call: { method, uri, body }, contentId, unit }) => [
          method,
          uri,
          body.toString('latin1'),
          contentId,
          unit,
        ]),
      ).toEqual(
        plan.flatMap((part, index) =>
          [part]
            .flat()
            .map(({ name, id, content: [method, , body] }) => [
              method,
              `/svc/X${name}?q=a%20b`,
              body,
              id,
              Array.isArray(part) ? `part ${index + 1}` : undefined,
            ]),
        ),
      );
    }),
    { numRuns: 300 },
  );
});

test('a damaged batch is read or refused, and never crashes the reader', () => {
  const set = changeSet(call('POST Items', {}, { id: '1' }), call('PATCH $1', { 'a@odata.bind': '$1' }));
  const text = batchOf([call('GET Items'), set]).body.toString();
  const filler = fc.constantFrom('', '\n', '\r\n\r\n', '--set', '\r\n--b0--', '$', '"', '\0', '\xff');
  fc.assert(
    fc.property(fc.nat(text.length), fc.nat(40), filler, (at, length, put) => {
      try {
        entriesOf(text.slice(0, at) + put + text.slice(at + length));
      } catch (error) {
        expect(error instanceof Fault && error.status).toBe(400);
      }
    }),
    { numRuns: 1000 },
  );
});
