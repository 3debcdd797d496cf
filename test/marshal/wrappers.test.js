'use strict';
const { describeWith } = require('../support/needs');
const { startScript } = require('../support/on-route');
const { routes } = require('../support/routes');

describeWith(routes['native-x64'].needs, 'wrappers', () => {
  test('are generated at the first call, and then serve without the general path', async () => {
    const { output } = await startScript(routes['native-x64'], ({ open }) => {
      const counts = { generated: 0, general: 0 };
      // Generated code is made by a function that is given what it uses. For a wrapper, the general path is among that.
      globalThis.Function = new Proxy(Function, {
        construct:
          (target, names) =>
          (...values) => {
            const invoker = values.find((value) => value?.invokeAsync);
            if (invoker) counts.generated++;
            if (invoker && !Object.hasOwn(invoker, 'invoke'))
              invoker.invoke = new Proxy(invoker.invoke, {
                apply: (...call) => (counts.general++, Reflect.apply(...call)),
              });
            return new target(...names)(...values);
          },
      });

      const lib = open('values');
      lib.declare('typedef struct { int x, y; } Point;');
      const [add, length, addPoints] = [
        'int add(int, int)',
        'size_t byte_length(const char *)',
        'Point add_points(Point, Point)',
      ].map((text) => lib.func(text));
      console.log(JSON.stringify(counts));
      for (let round = 0; round < 2; round++) addPoints({ x: add(1, 2), y: length('é') }, {});
      console.log(JSON.stringify(counts));
      add(1n, 2);
      console.log(JSON.stringify(counts));
      for (const value of [Buffer.from('a\0'), [0], 'a']) length(value);
      console.log(JSON.stringify(counts));
    }).ended;
    expect(output.trim().split('\n').map(JSON.parse)).toEqual([
      { generated: 0, general: 0 },
      { generated: 3, general: 0 },
      { generated: 3, general: 1 },
      // One more takes every kind of value.
      { generated: 4, general: 1 },
    ]);
  });
});
