import { isRunning, type ShownJob } from '../job.ts';
import { byId, counted, element } from './dom.ts';

const REFRESH_MS = 2000;

function row({
  id,
  status,
  created_at: createdAt,
  request_counts: { total, completed, failed },
}: ShownJob): HTMLElement {
  const progress = Object.assign(element('progress'), {
    max: Math.max(1, total),
    value: completed + failed,
    ariaLabel: `Progress of ${id}`,
  });
  const counts = `${(completed + failed).toLocaleString('en')} of ${counted(total, 'call')}${failed > 0 ? `, ${failed.toLocaleString('en')} failed` : ''}`;
  return element(
    'div',
    `job ${failed > 0 || status === 'failed' ? 'failed' : ''}`,
    element('div', 'name', element('span', 'status', status.replace('_', ' ')), element('code', '', id)),
    progress,
    element('div', 'note', `${counts}; started ${new Date(createdAt * 1000).toLocaleString()}`),
  );
}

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
      byId('jobs').replaceChildren(...(data.length > 0 ? data.map(row) : [none]));
      if (data.some(isRunning)) timer = setTimeout(refresh, REFRESH_MS);
    } catch (error) {
      byId('jobs').replaceChildren(element('p', 'problem', error instanceof Error ? error.message : String(error)));
    }
  };
  byId('jobs-card').hidden = false;
  byId('refresh').addEventListener('click', refresh);
  byId('headers').addEventListener('change', refresh);
  void refresh();
}
