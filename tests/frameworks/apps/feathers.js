import { feathers } from '@feathersjs/feathers';
import { bodyParser, errorHandler, koa, rest } from '@feathersjs/koa';
import { MemoryService } from '@feathersjs/memory';

const app = koa(feathers());
app.use(errorHandler());
app.use(bodyParser());
app.use((context, next) => {
  if (context.path !== '/stored') return next();
  const [tasks, labels] = [app.service('tasks'), app.service('labels')];
  if (context.method === 'DELETE') {
    Object.assign(tasks, { _uId: 2, store: { 1: { id: 1, title: 'Weed', done: false, place: { bed: 2 } } } });
    labels.store = { urgent: { slug: 'urgent', colour: 'red' } };
  }
  context.body = { tasks: tasks.store, labels: labels.store };
});
app.configure(rest());
app.use('tasks', new MemoryService({ paginate: { default: 10 }, multi: ['patch'] }));
app.use('labels', new MemoryService({ id: 'slug' }));

const server = await app.listen(0, '127.0.0.1');
if (!server.listening) await new Promise((resolve) => server.once('listening', resolve));
console.log(`listening on http://127.0.0.1:${server.address().port}`);
