import { failedMeans, isRunning, type ShownJob } from '../job.ts';
import { byId, counted, element } from './dom.ts';

const REFRESH_MS = 2000;

function row(job: ShownJob): HTMLElement {
  const { id, status, created_at: createdAt, errors } = job;
  const { total, completed, failed } = job.request_counts;
  const progress = Object.assign(element('progress'), {
    max: Math.max(1, total),
    value: isRunning(job) ? completed + failed : completed,
    ariaLabel: `Progress of ${id}`,
  });
  const facts = [
    total > 0 && `${completed.toLocaleString('en')} of ${counted(total, 'call')} succeeded`,
    failed > 0 && `${failed.toLocaleString('en')} ${failedMeans(job)}`,
    `started ${new Date(createdAt * 1000).toLocaleString()}`,
  ];
  return element(
    'div',
    `job ${failed > 0 || status === 'failed' ? 'failed' : ''}`,
    element('div', 'name', element('span', 'status', status.replace('_', ' ')), element('code', '', id)),
    progress,
    element('div', 'note', facts.filter(Boolean).join('; ')),
    ...(errors?.data ?? []).slice(0, 1).map(({ message }) => element('p', 'problem', message)),
  );
}

/** Someone may be about to copy a job's id. */
const isSelectedIn = (parent: HTMLElement): boolean =>
  getSelection()?.type === 'Range' && parent.contains(getSelection()?.anchorNode ?? null);

/** Lists the jobs that belong to the headers in the form, and keeps up with those that run. */
export function showJobs(base: string, headers: () => Headers): void {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const refresh = async (): Promise<void> => {
    clearTimeout(timer);
    try {
      const response = await fetch(`${base}/_sheaf/v1/batches?limit=10`, { headers: headers(), cache: 'no-store' });
      const { data = [], error }: { data?: ShownJob[]; error?: { message: string } } = await response.json();
      if (!response.ok) throw new Error(error?.message ?? `The gateway answered ${response.status}.`);
      const none = element('p', 'note', 'None yet for these headers. "sheaf job run FILE" starts one.');
      const isHeld = isSelectedIn(byId('jobs'));
      if (!isHeld) byId('jobs').replaceChildren(...(data.length > 0 ? data.map(row) : [none]));
      if (isHeld || data.some(isRunning)) timer = setTimeout(refresh, REFRESH_MS);
    } catch (error) {
      byId('jobs').replaceChildren(element('p', 'problem', error instanceof Error ? error.message : String(error)));
    }
  };
  byId('jobs-card').hidden = false;
  byId('refresh').addEventListener('click', refresh);
  byId('headers').addEventListener('change', refresh);
  void refresh();
}
