export const placeIn = (table: string | undefined, store: string, key: string): string =>
  `table ${table}, pk ${store}, sk ${key}`;
