import { type Reply, succeeded } from '../../http/call.ts';
import { Fault } from '../../http/errors.ts';
import { withHeader } from '../../http/headers.ts';
import { rawJsonOf } from '../../json/body.ts';
import { fieldsOf } from '../../json/raw.ts';
import { allowsStoring, subrequestOf } from './fetch.ts';
import { jsonResult } from './json.ts';
import { badResources, type Expansion, membersOf, type Root, spend } from './tree.ts';

/** Has the storage expand one level by itself, in a single POST. Its errors go to the caller as they are. */
export async function expandInStorage(expansion: Expansion, root: Root): Promise<Reply> {
  const { call, send, signal } = expansion;
  const problems: string[] = [];
  const members = membersOf(root.resource, root.entries, (problem) => problems.push(problem));
  if (problems.length > 0) throw badResources(problems);
  spend(expansion, members.length);

  let mayStore = true;
  if (members.length > 0) {
    const subrequest = subrequestOf(call);
    // The storage reads the members without a call for each, so each is judged here.
    for (const { path } of expansion.authorize ? members : []) {
      const judged = await expansion.authorize?.({ ...subrequest, uri: path });
      if (judged instanceof Fault) throw judged;
    }
    call.scope.stats.storageExpansions++;
    const reply = await send(
      {
        ...subrequest,
        method: 'POST',
        uri: `${root.resource.path}/?storageExpand=true`,
        headers: withHeader(subrequest.headers, 'Content-Type', 'application/json; charset=utf-8'),
        body: Buffer.from(
          JSON.stringify({ subResources: members.map(({ name, listed }) => (listed ? `${name}/` : name)) }),
        ),
      },
      signal,
    );
    if (!succeeded(reply)) return reply;
    mayStore = allowsStoring(reply);
    const documents = fieldsOf(rawJsonOf(reply));
    if (!documents) throw new Fault(502, 'Failed to decode JSON: the storage did not answer with an object');
    for (const member of members) member.content = documents.get(member.name);
  }
  // The storage skips a name that has gone since it was listed.
  root.resource.content = members.filter(({ content }) => content !== undefined);
  return jsonResult(expansion, root, mayStore);
}
