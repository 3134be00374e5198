import type { Encoding, EncodingContext } from '../../batch/dialect.ts';
import { replyChunks } from '../../batch/http-part.ts';
import type { MultipartEntry } from './decode.ts';

/** Clients pick this apart with `split` and regular expressions, so every byte is as Google's own servers write it. */
export function encode({ uuid }: EncodingContext<MultipartEntry>): Encoding<MultipartEntry> {
  const boundary = `batch_${uuid().replaceAll('-', '')}`;
  // Each part takes the boundary after it along, so that a client knows it is whole without waiting for the next.
  const delimiter = `\r\n--${boundary}`;
  return {
    status: 200,
    contentType: `multipart/mixed; boundary=${boundary}`,
    open: `--${boundary}`,
    separator: '',
    close: '--\r\n',
    result({ entry: { contentId, call }, reply }) {
      const id = contentId === undefined ? '' : `Content-ID: ${contentId.replace(/^<?/, '$&response-')}\r\n`;
      return [...replyChunks(`\r\nContent-Type: application/http\r\n${id}`, call.method, reply), delimiter];
    },
  };
}
