import type { Call } from '../../http/call.ts';
import { Fault } from '../../http/errors.ts';
import { headerOf, headerText } from '../../http/headers.ts';
import { mediaParameterOf, mediaTypeOf } from '../../http/media-type.ts';
import { readHead, splitParts } from '../../http/mime.ts';

export interface FormField {
  readonly filename: string | undefined;
  readonly content: Buffer;
}

const MAX_FIELDS = 20;

/** The fields of a multipart/form-data body, by name. */
export function formOf({ headers, body }: Call): Map<string, FormField> {
  const boundary = mediaParameterOf(headers, 'boundary');
  if (mediaTypeOf(headers) !== 'multipart/form-data' || !boundary)
    throw new Fault('wrongMediaType', 'Content-Type: must be multipart/form-data, as "curl -F" sends it');
  return new Map(
    splitParts(body, boundary, MAX_FIELDS).map(({ text }) => {
      const head = readHead(text, 0);
      const parameter = (name: string): string | undefined =>
        mediaParameterOf([['Content-Type', headerText(headerOf(head.headers, 'content-disposition') ?? '')]], name);
      return [
        parameter('name') ?? '',
        { filename: parameter('filename'), content: Buffer.from(text.slice(head.end), 'latin1') },
      ];
    }),
  );
}
