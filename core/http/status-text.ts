// Node's own table lives in `node:http`, which a cold start does not load.
import statuses from 'statuses';

/** The library has the names from before RFC 9110 for these two. */
const REASON_PHRASES: Readonly<Record<number, string | undefined>> = {
  ...statuses.message,
  413: 'Content Too Large',
  422: 'Unprocessable Content',
};

export const statusText = (status: number): string => REASON_PHRASES[status] ?? (status < 400 ? 'Status' : 'Error');
