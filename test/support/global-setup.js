'use strict';
const buildAll = require('./build-all');
const { watchRun } = require('./watchdog');

module.exports = async () => {
  const quick = Boolean(process.env.QUICK);
  globalThis.endRun = await watchRun({ wine: !quick });
  await buildAll({ linuxOnly: quick });
};
