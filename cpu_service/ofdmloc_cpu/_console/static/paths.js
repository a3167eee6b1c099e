// Closed paths for an emulated transmitter, shrunk where the scene is too small for them.

export const FRAMES_PER_S = 20;

// A square with rounded corners; without straights it is a circle.
export const PATHS = new Map([
  ["Still", null],
  ["Walking in a circle", { speed: 1.5, straight: 0, bend: 3 }],
  ["Driving around a block", { speed: 15, straight: 30, bend: 25 }],
]);

/** A function from seconds to [x, y], on a loop around `middle` or as near to it as fits. */
export function pathAround(middle, path, { center_m: center, radius_m: radius }) {
  const fullReach = path.straight / Math.SQRT2 + path.bend;
  const scale = Math.min(1, radius / 2 / fullReach);
  // The root keeps the acceleration in the bends what it was.
  const [speed, straight, bend] = [path.speed * Math.sqrt(scale), path.straight * scale, path.bend * scale];
  const offset = middle.map((value, axis) => value - center[axis]);
  const shrink = Math.min(1, (0.95 * radius - scale * fullReach) / Math.hypot(...offset));
  const side = straight + (Math.PI / 2) * bend;
  return (seconds) => {
    const along = (speed * seconds) % side;
    const turned = Math.max(along - straight, 0) / bend;
    const x = Math.min(along, straight) - straight / 2 + bend * Math.sin(turned);
    const y = -straight / 2 - bend * Math.cos(turned);
    const heading = (Math.PI / 2) * Math.floor((speed * seconds) / side);
    const [cos, sin] = [Math.cos(heading), Math.sin(heading)];
    return [x * cos - y * sin, x * sin + y * cos].map((value, axis) =>
      Number((center[axis] + shrink * offset[axis] + value).toFixed(4)));
  };
}
