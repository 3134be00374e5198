import fc from 'fast-check';
import { Fault } from '../../../../core/http/errors.ts';
import { formOf } from '../../../../core/jobs/api/form.ts';

async function encoded(form) {
  const response = new Response(form);
  return { headers: [...response.headers], body: Buffer.from(await response.arrayBuffer()) };
}

const content = fc
  .array(fc.oneof(fc.uint8Array(), fc.constantFrom('\r\n', '\n', '\r', '--', '\r\n--', '\r\n\r\n')))
  .map((pieces) => Buffer.concat(pieces.map((piece) => Buffer.from(piece))));
const filename = fc.string({ unit: fc.constantFrom(..."aZ9 .;='é😀", '; name=purpose'), minLength: 1 });

test("whatever bytes and file name Node's FormData encodes come out the same, in either order", () =>
  fc.assert(
    fc.asyncProperty(content, filename, fc.boolean(), async (bytes, name, isFileFirst) => {
      const form = new FormData();
      if (!isFileFirst) form.set('purpose', 'batch');
      form.set('file', new Blob([bytes]), name);
      if (isFileFirst) form.set('purpose', 'batch');
      const fields = formOf(await encoded(form));
      expect([fields.get('file').filename, fields.get('file').content.toString('hex')]).toEqual([
        name,
        bytes.toString('hex'),
      ]);
      expect(String(fields.get('purpose').content)).toBe('batch');
    }),
    { numRuns: 300 },
  ));

test('a form that is cut short is refused, and never gives a part of its file', async () => {
  const form = new FormData();
  form.set('file', new Blob(['one\r\ntwo\r\n']), 'a');
  const { headers, body } = await encoded(form);
  const outcomes = new Set();
  for (let length = 0; length <= body.length; length++) {
    try {
      outcomes.add(String(formOf({ headers, body: body.subarray(0, length) }).get('file').content));
    } catch (error) {
      outcomes.add(error instanceof Fault ? error.status : error);
    }
  }
  expect([...outcomes]).toEqual([400, 'one\r\ntwo\r\n']);
});
