const project = (displayName, testMatch) => ({
  displayName,
  testMatch,
  roots: ['<rootDir>/tests'],
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.ts$': ['@swc/jest', { jsc: { target: 'es2022', experimental: { keepImportAttributes: true } } }] },
  setupFilesAfterEnv: ['<rootDir>/tests/support/set-up.ts'],
});

export default {
  testTimeout: 60_000,
  reporters: ['default', '<rootDir>/tests/support/count-reporter.js'],
  projects: [
    project('main', ['**/tests/{core,adapters,handlers,client,cli,e2e}/**/*.test.ts']),
    project('runtime', ['**/tests/runtime/*.test.ts']),
    project('frameworks', ['**/tests/frameworks/*.test.ts']),
    project('offline', ['**/tests/offline/*.test.ts']),
    project('browser', ['**/tests/browser/*.test.ts']),
    project('clients', ['**/tests/python/*.test.ts']),
  ],
};
