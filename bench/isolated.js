// Exit explicitly, so that the exit listeners remove the benchmark's daemons and folders.
for (const event of ['SIGINT', 'SIGTERM', 'disconnect']) process.on(event, () => process.exit(1));

const [module, name, args] = JSON.parse(process.argv[2]);
const result = await (await import(module))[name](...args);
process.send(result, () => process.exit());
