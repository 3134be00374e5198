import { crc32, deflateRawSync } from 'node:zlib';

const UTF8_NAME = 0x0800;
/** 1 January 1980, the format's first day: a service does not say when a document was written. */
const DOS_DATE = 0x21;
const [MAX_16, MAX_32] = [0xffff, 0xffffffff];

type Field = readonly [bytes: 2 | 4 | 8, value: number];

function record(...fields: readonly Field[]): Buffer {
  const bytes = Buffer.alloc(fields.reduce((sum, [size]) => sum + size, 0));
  let at = 0;
  for (const [size, value] of fields)
    at = size === 8 ? bytes.writeBigUInt64LE(BigInt(value), at) : bytes.writeUIntLE(value, at, size);
  return bytes;
}

export interface ZipEntry {
  readonly name: Buffer;
  /** The fields that the entry's own header and the directory share. */
  readonly description: Buffer;
  readonly data: Buffer;
}

// biome-ignore format: one record to a line
export function zipEntry(path: string, content: Buffer, compress: boolean): ZipEntry {
  const name = Buffer.from(path);
  const data = compress ? deflateRawSync(content) : content;
  const description = record([2, 20], [2, UTF8_NAME], [2, compress ? 8 : 0], [2, 0], [2, DOS_DATE], [4, crc32(content)], [4, data.length], [4, content.length], [2, name.length]);
  return { name, description, data };
}

/** Lays entries out one after the other, and remembers only their places. Until `end`, what it has written is no archive. */
export class ZipWriter {
  readonly #directory: Buffer[] = [];
  #offset = 0;

  // biome-ignore format: one record to a line
  add({ name, description, data }: ZipEntry): Buffer[] {
    const far = this.#offset >= MAX_32 ? record([2, 1], [2, 8], [8, this.#offset]) : record();
    // Made "on Unix", as unzip takes the names of an archive from DOS for a DOS code page whatever the flag says.
    const listed = record([2, far.length], [2, 0], [2, 0], [2, 0], [4, 0o100644 * 0x10000], [4, Math.min(this.#offset, MAX_32)]);
    this.#directory.push(Buffer.concat([record([4, 0x02014b50], [2, 0x032d]), description, listed, name, far]));

    const header = Buffer.concat([record([4, 0x04034b50]), description, record([2, 0]), name]);
    this.#offset += header.length + data.length;
    return [header, data];
  }

  // biome-ignore format: one record to a line
  end(): Buffer {
    const directory = Buffer.concat(this.#directory);
    const [count, size, start] = [this.#directory.length, directory.length, this.#offset];
    const zip64 = count < MAX_16 && start + size < MAX_32 ? [] : [
      record([4, 0x06064b50], [8, 44], [2, 45], [2, 45], [4, 0], [4, 0], [8, count], [8, count], [8, size], [8, start]),
      record([4, 0x07064b50], [4, 0], [8, start + size], [4, 1]),
    ];
    const few = Math.min(count, MAX_16);
    const end = record([4, 0x06054b50], [2, 0], [2, 0], [2, few], [2, few], [4, Math.min(size, MAX_32)], [4, Math.min(start, MAX_32)], [2, 0]);
    return Buffer.concat([directory, ...zip64, end]);
  }
}
