// By way of exit, so that the row's daemons and folders go with it.
for (const event of ['SIGINT', 'SIGTERM', 'disconnect']) process.on(event, () => process.exit(1));

const [module, name, args] = JSON.parse(process.argv[2]);
const result = await (await import(module))[name](...args);
process.send(result, () => process.exit());
