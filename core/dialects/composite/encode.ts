import type { Encoding, EncodingContext, Result } from '../../batch/dialect.ts';
import type { Chunk } from '../../http/chunks.ts';
import { asJson, headersAsJson } from '../../json/body.ts';
import { rawObjectOf } from '../../json/raw.ts';
import { rollbackFields } from '../../unit/report.ts';
import type { UnitResult } from '../../unit/step.ts';
import type { CompositeEntry } from './decode.ts';

export function encode({
  batch: { entries },
  decidingUnit,
}: EncodingContext<CompositeEntry>): Encoding<CompositeEntry> {
  const failure = decidingUnit?.failure;
  const firstRead = entries.find(({ section }) => section === 'selections');
  const verdict = failure
    ? `${rawObjectOf([['requestFailed', 'true'], ...rollbackFields(failure)]).slice(0, -1)},`
    : '{';
  // The results arrive in order, so the first selection is where one array ends and the next begins.
  const before = (entry: CompositeEntry): string =>
    entry === firstRead ? '],"selections":[' : entry === entries[0] ? '' : ',\n';
  return {
    status: !failure
      ? 200
      : failure.remaining.length > 0
        ? 502
        : failure.reply.fault?.outcome === 'never-sent'
          ? 503
          : 400,
    contentType: 'application/json',
    open: `${verdict}"responses":[`,
    separator: '',
    close: ']}',
    result: (result) => [before(result.entry), ...chunksOf(result, decidingUnit)],
  };
}

function chunksOf({ entry, reply }: Result<CompositeEntry>, decidingUnit: UnitResult | undefined): Chunk[] {
  if (entry === decidingUnit?.failure?.step) return [`{"status":${reply.status},"requestError":`, asJson(reply), '}'];
  if (decidingUnit?.failure && !decidingUnit.replies.has(entry)) return ['{"skipped":true}'];
  if (!entry.includeResponse) return ['{"responseIncluded":false}'];
  return [
    `{"status":${reply.status},"headers":${JSON.stringify(headersAsJson(reply.headers))},"body":`,
    asJson(reply),
    '}',
  ];
}
