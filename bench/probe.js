// One measurement in a process of its own: node --expose-gc probe.js <probe> <settings as JSON>
const [name, settings = '{}'] = process.argv.slice(2)
// The benchmark has failed or been stopped.
process.on('disconnect', () => process.exit(1))
const { default: probe } = await import(`./probes/${name}.js`)
process.stdout.write(`${JSON.stringify(await probe(JSON.parse(settings)))}\n`, () => process.exit())
