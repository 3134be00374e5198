import { type Listed, readUnit, removeUnit } from '../../../unit/journal/listing.ts';
import { recover } from '../../../unit/journal/recovery.ts';
import { SempError } from '../errors.ts';
import { idsOf, type Kind, type Values, type View } from '../kind.ts';
import * as config from './config.ts';
import * as monitor from './monitor.ts';

/** In the action API an object shows only its id. */
const actingOn = (kind: Kind, actions: Kind['actions']): Kind => ({
  name: kind.name,
  collection: kind.collection,
  attributes: Object.fromEntries(idsOf(kind).map(({ name, schema }) => [name, schema])),
  keyOf: kind.keyOf,
  list: kind.list,
  actions,
});

export const services = actingOn(config.services, {
  clearStats: {
    description: 'Sets the counters of the service and its routes to zero.',
    perform: ({ name }, { counters }) => counters.clear(String(name)),
  },
});

const inUse = (): SempError =>
  new SempError('NOT_ALLOWED', 'The unit has a live owner. Try again when it has ended, or its lease has run out.');

async function ownerless({ id }: Values, { journal, clock }: View): Promise<Listed> {
  const unit = await readUnit(journal, String(id));
  if (!unit || unit.record?.state === 'finished') throw new SempError('NOT_FOUND', 'The unit has just ended.');
  if (unit.record && unit.record.leaseUntil > clock.now()) throw inUse();
  return unit;
}

export const units = actingOn(monitor.units, {
  rollBack: {
    description: "Tries again to undo all that remains of the unit, with the services' own credentials.",
    async perform(object, view) {
      const unit = await ownerless(object, view);
      if (!unit.record) throw new SempError('NOT_ALLOWED', `The unit cannot be rolled back: ${unit.problem}.`);
      const remaining = await recover(unit, view.deadline, await view.recovery(), true);
      if (!remaining) throw inUse();
      const problems = remaining.map(({ part, method, uri, problem }) => `${part} (${method} ${uri}): ${problem}`);
      if (problems.length > 0)
        throw new SempError('FAIL', `The rollback is still incomplete. ${problems.join('; ')}`, 502);
    },
  },
  dismiss: {
    description: 'Forgets the unit, and undoes nothing. For when its writes have been settled by hand.',
    async perform(object, view) {
      const unit = await ownerless(object, view);
      if (!(await removeUnit(view.journal, unit))) throw inUse();
      view.log('warn', 'unit dismissed', { unitId: unit.stored.key, remaining: object.remaining });
    },
  },
});
