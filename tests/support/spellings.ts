import fc from 'fast-check';

const encoded = (letter) => `%${letter.charCodeAt(0).toString(16)}`;
const mostly = (usual, ...others) =>
  fc.oneof({ arbitrary: fc.constant(usual), weight: 5 }, { arbitrary: fc.constantFrom(...others), weight: 1 });
const joined = (parts) => fc.tuple(...parts).map((texts) => texts.join(''));

/** A path with other letter case, needless percent-encoding, more slashes and `;parameters`. */
export const spellingOf = (path) =>
  joined([
    ...path
      .split('/')
      .slice(1)
      .flatMap((segment, index) => [
        index === 0 ? fc.constant('/') : mostly('/', '//', '%2F'),
        ...[...segment].map((letter) => mostly(letter, letter.toUpperCase(), letter.toLowerCase(), encoded(letter))),
        mostly('', ';', ';v=1', '%3Bv'),
      ]),
    mostly('', '/', '//'),
  ]);
