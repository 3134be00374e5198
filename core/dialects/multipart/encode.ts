import type { Encoding, EncodingContext } from '../../batch/dialect.ts';
import { allowsBody, NO_BODY } from '../../http/call.ts';
import { endToEnd } from '../../http/forwarding.ts';
import { headerOf } from '../../http/headers.ts';
import { statusText } from '../../http/status-text.ts';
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
      const body = allowsBody(reply.status) ? reply.body : NO_BODY;
      let head = '\r\nContent-Type: application/http\r\n';
      if (contentId !== undefined) head += `Content-ID: ${contentId.replace(/^<?/, '$&response-')}\r\n`;
      head += `\r\nHTTP/1.1 ${reply.status} ${statusText(reply.status)}\r\n`;
      for (const [name, value] of endToEnd(reply.headers)) {
        if (!/^content-length$/i.test(name)) head += `${name}: ${value}\r\n`;
      }
      // The reply to a HEAD tells the length of what a GET would bring.
      const length =
        call.method === 'HEAD' && body.length === 0 ? headerOf(reply.headers, 'content-length') : undefined;
      head += `Content-Length: ${length ?? body.length}\r\n\r\n`;
      return [/[\x80-\xff]/.test(head) ? Buffer.from(head, 'latin1') : head, body, delimiter];
    },
  };
}
