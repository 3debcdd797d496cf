'use strict';
module.exports = () => globalThis.endRun();
