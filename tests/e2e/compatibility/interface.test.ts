import { existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { scratch } from '../../support/cleanup.ts';
import { only, run, sheaf } from '../../support/gateway.ts';
import { startManaged } from '../../support/semp.ts';
import { startService } from '../../support/service.ts';
import { shop } from '../../support/shop.ts';

// A later release may add to what an earlier one offered, and may take nothing away.

const jsonIn = (path) => JSON.parse(readFileSync(path, 'utf8'));
const released = jsonIn('tests/fixtures/c7a81ea/interface.json');

describe('the package', () => {
  const manifest = jsonIn('package.json');
  const cwd = scratch();
  beforeAll(() => {
    mkdirSync(join(cwd, 'node_modules'));
    symlinkSync(resolve('.'), join(cwd, 'node_modules', released.package.name));
  });

  test('keeps its name and its command', async () => {
    expect(manifest).toMatchObject({ name: released.package.name, bin: released.package.bin });
    expect(await run(resolve(manifest.bin.sheaf), ['--version'])).toMatchObject({ stdout: `${manifest.version}\n` });
  });

  // The files behind an entry may move, as no program can name them.
  test.each(Object.entries(released.package.exports))('keeps the entry "%s"', (entry, target) => {
    const now = manifest.exports[entry];
    const files = typeof target === 'string' ? [now] : Object.keys(target).map((condition) => now?.[condition]);
    expect(files.filter((file) => !existsSync(file))).toEqual([]);
  });

  test.each(Object.entries(released.modules))('keeps the values of %s', async (name, { values }) => {
    const program = `const entries = Object.entries(await import('${name}'));
      console.log(JSON.stringify(Object.fromEntries(entries.map(([key, value]) => [key, typeof value]))));`;
    const result = await run(process.execPath, ['--input-type=module', '-e', program], { cwd });
    expect(result).toMatchObject({ code: 0 });
    expect(JSON.parse(result.stdout)).toMatchObject(values);
  });

  test('keeps its types, and none has become "any"', async () => {
    const lines = Object.entries(released.modules).flatMap(([name, { values, types }]) => [
      `import type { ${[...Object.keys(values), ...types]} } from '${name}';`,
      ...[...Object.keys(values).map((value) => `typeof ${value}`), ...types].map(
        (type) => `true satisfies IsKnown<${type}>;`,
      ),
    ]);
    const prelude = 'type IsKnown<T> = 0 extends 1 & T ? false : true;';
    writeFileSync(join(cwd, 'program.mts'), [prelude, ...lines].join('\n'));
    const flags = ['--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext', '--types', 'node'];
    const args = [...flags, '--typeRoots', resolve('node_modules/@types'), 'program.mts'];
    expect(await run(resolve('node_modules/.bin/tsc'), args, { cwd })).toMatchObject({ code: 0, stdout: '' });
  });
});

test.each(Object.entries(released.commands))('"sheaf %s" keeps its flags', async (command, flags) => {
  const { code, stdout } = await sheaf([command, '--help']);
  expect(code).toBe(0);
  expect(stdout.match(/(?<=^ +(?:-\w, )?)--?[a-z][\w-]*/gm)).toEqual(expect.arrayContaining(flags));
});

describe('the config', () => {
  /** Every key by its path, such as `services[].routes[].prefix`. */
  const keysOf = (schema, parent = '') =>
    schema.items
      ? keysOf(schema.items, `${parent}[]`)
      : Object.entries(schema.properties ?? {}).flatMap(([name, child]) => {
          const path = parent ? `${parent}.${name}` : name;
          return [
            [path, { ...child, parent, required: schema.required?.includes(name) ?? false }],
            ...keysOf(child, path),
          ];
        });
  const keys = new Map(keysOf(jsonIn('dist/sheaf.schema.json')));

  test('keeps each key, with its type and its default', () => {
    const essence = (path, key) => [path, key?.type, key?.default];
    expect(Object.keys(released.config).map((path) => essence(path, keys.get(path)))).toEqual(
      Object.entries(released.config).map(([path, key]) => essence(path, key)),
    );
  });

  test('narrows no range and no choice', () => {
    const narrowed = Object.entries(released.config).filter(([path, old]) => {
      const { minimum, maximum, enum: choices } = keys.get(path) ?? {};
      return (
        minimum > old.minimum || maximum < old.maximum || (choices && !old.enum?.every((one) => choices.includes(one)))
      );
    });
    expect(narrowed).toEqual([]);
  });

  test('requires nothing more', () => {
    // A new section may require keys of its own.
    const isOld = (parent) => parent === '' || parent.replace(/\[\]$/, '') in released.config;
    const required = [...keys].filter(([, key]) => key.required && isOld(key.parent));
    expect(required.filter(([path]) => !released.config[path]?.required)).toEqual([]);
  });
});

describe('a gateway', () => {
  let gateway;
  let service;
  const sendTo = ({ method, path, type, body }) =>
    gateway.send(path, { method, body, headers: type ? { 'Content-Type': type } : {} });
  beforeAll(async () => {
    service = await startService(shop({ '/a': { id: 1 } }).handle);
    gateway = await startManaged(only(service));
  });

  test.each(released.routes)('answers $method $path itself', async (route) => {
    const { status, headers } = await sendTo(route);
    expect([status, headers['content-type'].split(';')[0]]).toEqual([route.status, route.replyType]);
    expect(service.urls()).not.toContain(route.path);
  });

  test.each(Object.entries(released.management))('keeps the operations of the %s API', async (api, operations) => {
    const { basePath, paths } = (await gateway.semp('GET', `/${api}/spec`)).json;
    const offered = Object.entries(paths).flatMap(([path, methods]) =>
      Object.keys(methods).map((method) => `${method.toUpperCase()} ${basePath}${path}`),
    );
    expect(offered).toEqual(expect.arrayContaining(operations));
  });

  test('keeps each metric, with its type and its labels', async () => {
    // A metric shows its labels once it has counted something.
    for (const route of released.routes) await sendTo(route);
    const { text } = await gateway.send('/_sheaf/metrics');
    for (const [name, { type, labels }] of Object.entries(released.metrics)) {
      expect(text).toContain(`# TYPE ${name} ${type}\n`);
      const [sample] = new RegExp(`^${name}(?:_count)?[{ ].*`, 'm').exec(text) ?? [];
      expect(sample).toContain(name);
      for (const label of labels) expect(sample).toMatch(new RegExp(`[{,]${label}="`));
    }
  });
});
