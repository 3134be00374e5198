import { setTimeout as sleep } from 'node:timers/promises';
import { type HttpOptions, headersFor } from '../../client/http.ts';
import { BatchFailed, failureOf } from '../../client/transport.ts';
import { codeOf, messageOf } from '../../core/http/errors.ts';
import { JOBS_ROOT } from '../../core/jobs/names.ts';

/** With its base64 and its headers, a part still fits into Lambda's event. */
export const PART_BYTES = 4_000_000;
const ATTEMPTS = 5;

interface Content {
  readonly type: string;
  readonly body: string | Uint8Array;
}

/** The API of jobs. Each of its requests may be repeated, and so is after a failure that may pass. */
export class JobsApi {
  readonly #options: HttpOptions;

  constructor(options: HttpOptions) {
    this.#options = options;
  }

  async get<Reply>(path: string): Promise<Reply> {
    return JSON.parse((await this.#send('GET', path)).toString());
  }

  async post<Reply>(path: string, json?: object): Promise<Reply> {
    return JSON.parse(
      (await this.#send('POST', path, json && { type: 'application/json', body: JSON.stringify(json) })).toString(),
    );
  }

  /** One that has gone already is no failure. */
  async deleteFile(id: string): Promise<void> {
    await this.#send('DELETE', `/files/${id}`).catch((error: unknown) => {
      if (!(error instanceof BatchFailed && error.status === 404)) throw error;
    });
  }

  /** Resolves to the file's id. */
  async upload(
    filename: string,
    bytes: number,
    parts: AsyncIterable<Buffer>,
    onProgress: (sent: number) => void,
  ): Promise<string> {
    const { id } = await this.post<{ id: string }>('/uploads', {
      bytes,
      filename,
      mime_type: 'application/jsonl',
      purpose: 'batch',
    });
    const ids: string[] = [];
    let sent = 0;
    for await (const part of parts) {
      const form = new FormData();
      form.set('data', new Blob([part]));
      // As bytes, as they are signed.
      const encoded = new Response(form);
      const content = {
        type: encoded.headers.get('content-type') ?? '',
        body: new Uint8Array(await encoded.arrayBuffer()),
      };
      ids.push(JSON.parse((await this.#send('POST', `/uploads/${id}/parts`, content)).toString()).id);
      sent += part.length;
      onProgress(sent);
    }
    return (await this.post<{ file: { id: string } }>(`/uploads/${id}/complete`, { part_ids: ids })).file.id;
  }

  /** In ranges, each of which can be asked for again. */
  async *download(fileId: string): AsyncGenerator<Buffer> {
    const { bytes } = await this.get<{ bytes: number }>(`/files/${fileId}`);
    for (let at = 0; at < bytes; at += PART_BYTES)
      yield await this.#send('GET', `/files/${fileId}/content`, undefined, `bytes=${at}-${at + PART_BYTES - 1}`);
  }

  async #send(method: string, path: string, content?: Content, range?: string): Promise<Buffer> {
    const url = this.#options.url.replace(new RegExp(`${JOBS_ROOT}$`), '') + JOBS_ROOT + path;
    for (let attempt = 1; ; attempt++) {
      const headers = await headersFor({ method, url, ...content }, this.#options);
      if (range) headers.set('Range', range);
      const answer = await fetch(url, { method, headers, body: content?.body, redirect: 'manual' })
        .then(async (response) => ({ status: response.status, bytes: Buffer.from(await response.arrayBuffer()) }))
        .catch(
          (error: unknown) =>
            new Error(`the gateway cannot be reached (${codeOf(Object(error).cause) ?? messageOf(error)})`),
        );
      if (!(answer instanceof Error) && answer.status < 300) return answer.bytes;
      const mayPass = answer instanceof Error || answer.status >= 500 || answer.status === 429;
      if (!mayPass || attempt === ATTEMPTS)
        throw answer instanceof Error ? answer : failureOf(answer.bytes.toString(), answer.status);
      await sleep(250 * 2 ** attempt);
    }
  }
}
