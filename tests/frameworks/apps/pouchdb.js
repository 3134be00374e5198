import express from 'express';
import expressPouch from 'express-pouchdb';
import memory from 'pouchdb-adapter-memory';
import Core from 'pouchdb-core';
import mapreduce from 'pouchdb-mapreduce';
import replication from 'pouchdb-replication';

const Pouch = Core.plugin(memory).plugin(mapreduce).plugin(replication).defaults({ adapter: 'memory' });
const seeds = new Pouch('seeds');

const PACKET = { 'packet.txt': { content_type: 'text/plain', data: btoa('Sow in March') } };
const documents = async () => (await seeds.allDocs({ include_docs: true, attachments: true })).rows;

const app = express();
app.all('/stored', async (request, response) => {
  if (request.method === 'DELETE') {
    for (const { doc } of await documents()) await seeds.remove(doc);
    await seeds.put({ _id: 'kale', grams: 20 });
    await seeds.put({ _id: 'leek', grams: 5, _attachments: PACKET });
  }
  const contentOf = ({ doc: { _rev, _attachments = {}, ...fields } }) => ({
    ...fields,
    files: Object.entries(_attachments).map(([name, { data }]) => [name, data]),
  });
  response.json((await documents()).map(contentOf));
});
const routes = expressPouch(Pouch, { mode: 'minimumForPouchDB', inMemoryConfig: true });
app.use(routes);

const server = app.listen(0, '127.0.0.1', async () => {
  const url = `http://127.0.0.1:${server.address().port}`;
  await fetch(`${url}/seeds`, { method: 'PUT' });
  console.log(`listening on ${url}`);
});
