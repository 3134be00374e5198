import { randomBytes } from 'node:crypto';
import { asJson } from '../../../core/json/body.ts';

const SLICE = 48 * 1024;

test.each([1, 2, 3, SLICE - 1, SLICE, SLICE + 1, 3 * SLICE + 2])(
  '%i binary bytes are given whole in base64',
  (size) => {
    const body = randomBytes(size).fill(0xff, 0, 1);
    expect(JSON.parse(asJson({ headers: [['Content-Type', 'image/é']], body }))).toEqual({
      'content-type': 'image/é',
      base64: body.toString('base64'),
    });
  },
);
