import type { Reply } from '../../http/call.ts';
import { Fault, faultOf } from '../../http/errors.ts';
import { parameterOf, pathOf } from '../../http/uri.ts';
import { logCause } from '../../ports/log.ts';
import { fetchRoot, plainReply } from './fetch.ts';
import { expandToJson } from './json.ts';
import { expandInStorage } from './storage.ts';
import type { Expansion } from './tree.ts';
import { expandToZip } from './zip.ts';

export async function expand(expansion: Expansion, asked: string): Promise<Reply> {
  const { call, route, log } = expansion;
  try {
    const level = levelOf(expansion, asked);
    call.scope.stats.expansions.push(level);
    const root = await fetchRoot(expansion);
    if ('status' in root) return root;

    const zip = parameterOf(call.uri, 'zip')?.toLowerCase() ?? 'false';
    if (zip !== 'false') return await expandToZip(expansion, root, level, zip !== 'store');
    return await (route.storageExpand && level === 1
      ? expandInStorage(expansion, root)
      : expandToJson(expansion, root, level));
  } catch (error) {
    const fault = faultOf(error);
    logCause(log, call.scope.id, fault);
    return plainReply(fault);
  }
}

function levelOf({ call, route, limits, log }: Expansion, asked: string): number {
  const { expansionLevelSoft: soft = Infinity, expansionLevelHard: hard = Infinity } = limits;
  const wanted = Number(asked);
  if (wanted < 0) throw new Fault('invalidQuery', 'Expand parameter is not valid. Must be a positive number');
  if (wanted > hard)
    throw new Fault('invalidQuery', `Expand level '${asked}' is greater than the maximum expand level '${hard}'`);
  if (wanted > soft)
    log('warn', 'expand level lowered', {
      requestId: call.scope.id,
      path: pathOf(call.uri),
      asked: wanted,
      loweredTo: soft,
    });

  const level = Math.min(wanted, soft);
  if (route.storageExpand && level > 1) {
    throw new Fault('invalidQuery', 'Expand values higher than 1 are not supported for storageExpand requests');
  }
  return level;
}
