/** Milliseconds to import a package into a fresh process. */
export default async function importTime({ cache, entryPoint }) {
  const started = performance.now()
  await import(cache === 'glasscache' ? '../../dist/index.js' : (entryPoint ?? cache))
  return performance.now() - started
}
