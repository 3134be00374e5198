import jsonServer from 'json-server';

const data = () => ({
  hives: [{ id: 1, name: 'East', queen: { year: 2024 } }],
  visits: [{ id: 1, hiveId: 1, note: 'Calm' }],
  apiary: { name: 'Hillside' },
});
const router = jsonServer.router(data());

const app = jsonServer.create();
app.all('/stored', (request, response) => {
  if (request.method === 'DELETE') router.db.setState(data());
  response.json(router.db.getState());
});
const server = app
  .use(router)
  .listen(0, '127.0.0.1', () => console.log(`listening on http://127.0.0.1:${server.address().port}`));
