/** A job, as OpenAI's API shows a batch. */
export interface ShownJob {
  readonly id: string;
  readonly status: string;
  readonly input_file_id: string;
  readonly output_file_id: string | null;
  readonly error_file_id: string | null;
  readonly created_at: number;
  readonly request_counts: { readonly total: number; readonly completed: number; readonly failed: number };
  readonly errors: { readonly data: readonly { readonly message: string; readonly line: number | null }[] } | null;
}

export const isRunning = ({ status }: ShownJob): boolean =>
  ['validating', 'in_progress', 'cancelling', 'finalizing'].includes(status);

/** The API counts the calls that a job never got to among those that have failed. */
export const failedMeans = (job: ShownJob): string =>
  isRunning(job) || job.status === 'completed' ? 'failed' : 'failed or never sent';
