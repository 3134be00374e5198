import type { Call } from '../../../http/call.ts';
import { headerOf, listOf } from '../../../http/headers.ts';

const CONTINUE = /^(?:odata\.)?continue-on-error(?:\s*=\s*true)?$/i;

/** Some clients name no version at all. */
export const isVersion4 = ({ headers }: Call): boolean =>
  /^4/.test(headerOf(headers, 'odata-version') ?? headerOf(headers, 'odata-maxversion') ?? '');

export const isVersion2 = (request: Call): boolean =>
  !isVersion4(request) && headerOf(request.headers, 'dataserviceversion') !== undefined;

/** The preference to go on after a failure, as the request spells it. */
export const continuing = ({ headers }: Call): string | undefined =>
  listOf(headers, 'prefer').find((preference) => CONTINUE.test(preference));
