'use strict';
const buildAll = require('./build-all');
const { setCertificatesAside } = require('./certificates');
const { watchRun } = require('./watchdog');

module.exports = async () => {
  setCertificatesAside();
  const quick = Boolean(process.env.QUICK);
  globalThis.endRun = await watchRun({ wine: !quick });
  await buildAll({ linuxOnly: quick });
};
