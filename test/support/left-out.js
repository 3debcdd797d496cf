'use strict';
// A jest reporter that names the cases which qemu cannot serve, each with its reason.

const LEFT_OUT = ', left out because ';

module.exports = class {
  static LEFT_OUT = LEFT_OUT;

  onRunComplete(_, { testResults }) {
    const names = testResults.flatMap((file) => file.testResults.map(({ fullName }) => fullName));
    const leftOut = names.filter((name) => name.includes(LEFT_OUT)).sort();
    if (leftOut.length > 0) console.error(['\nUnder qemu:', ...leftOut].join('\n  '));
  }
};
