import fc from 'fast-check';
import { itemsIn } from '../../client/items.ts';
import { times } from '../support/gateway.ts';
import { collect } from '../support/waiting.ts';

test('the items of any array come out whole, wherever its bytes are cut', async () => {
  const text = fc.string({ unit: fc.constantFrom('"', '\\', '{', '}', ']', ',', '😀', '\n') });
  const item = fc.dictionary(text, fc.oneof(text, fc.jsonValue()));
  await fc.assert(
    fc.asyncProperty(fc.array(item), fc.integer({ min: 1, max: 40 }), async (items, size) => {
      const texts = items.map((one) => JSON.stringify(one));
      const bytes = Buffer.from(` [${texts.join(',\n')}]`);
      const chunks = times(Math.ceil(bytes.length / size), (i) => bytes.subarray(i * size, (i + 1) * size));
      expect(await collect(itemsIn(chunks))).toEqual(texts);
    }),
  );
});
