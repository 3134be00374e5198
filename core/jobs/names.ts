/** Where OpenAI's clients have their `baseURL`. */
export const JOBS_ROOT = '/_sheaf/v1';

/** The longest `completion_window`. */
export const MAX_WINDOW_DAYS = 7;
