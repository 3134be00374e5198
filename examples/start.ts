import { setUp } from './set-up.ts';

// Sheaf has said what is wrong by the time that this fails.
const gateway = await setUp(process.argv.slice(2), console.log).catch(() => process.exit(1));
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, gateway.stop);

const batch = {
  threads: 2,
  requests: [
    { method: 'GET', uri: '/orchard/v1/rows/north/alder' },
    { method: 'GET', uri: '/weather?day=tomorrow' },
  ],
};
console.log(`listening on ${gateway.url}

Sheaf is in front of an example HTTP service and an example Lambda function. Open the console,

  ${gateway.url}/_sheaf/console

or try:

  curl -N ${gateway.url}/api/services/aggregation/submit -H 'Content-Type: application/json' -d '${JSON.stringify(batch)}'

Ctrl-C stops all three.`);
