// Between degrees and a place on the image, whose x and y run from 0 to 1 from its top left.
// The satellite's view is worked out as a ray that meets the ellipsoid.

const RADIAN = 180 / Math.PI;
const wrapped = (degrees) => ((((degrees + 180) % 360) + 360) % 360) - 180;

function earth(grid) {
  return {
    radius: grid.semi_major_axis,
    squash: (grid.semi_major_axis / grid.semi_minor_axis) ** 2,
    orbit: grid.semi_major_axis + grid.satellite_height,
  };
}

/** {lat, lon}, or null in space. */
export function toDegrees(grid, { x, y }) {
  const east = grid.x0 + (x * grid.width - 0.5) * grid.dx;
  const north = grid.y0 - (y * grid.height - 0.5) * grid.dy;
  if (grid.projection !== "geostationary") return { lat: north, lon: wrapped(east) };

  const { radius, squash, orbit } = earth(grid);
  let [across, up] = [east, north].map((metres) => Math.tan(metres / grid.satellite_height));
  if (grid.sweep_axis === "x") across *= Math.hypot(1, up);
  else up *= Math.hypot(1, across);
  const length = 1 + across ** 2 + squash * up ** 2;
  const depth = (orbit - Math.sqrt(orbit ** 2 - length * (orbit ** 2 - radius ** 2))) / length;
  if (Number.isNaN(depth)) return null;
  const [toward, side] = [orbit - depth, depth * across];
  return {
    lat: Math.atan2(squash * depth * up, Math.hypot(toward, side)) * RADIAN,
    lon: wrapped(Math.atan2(side, toward) * RADIAN + grid.satellite_longitude),
  };
}

/** {x, y}, or null off the image. */
export function toImage(grid, { lat, lon }) {
  const middle = grid.x0 + (grid.dx * grid.width) / 2;
  const [east, north] =
    grid.projection === "geostationary" ? scan(grid, lat, lon) : [middle + wrapped(lon - middle), lat];
  const x = ((east - grid.x0) / grid.dx + 0.5) / grid.width;
  const y = ((grid.y0 - north) / grid.dy + 0.5) / grid.height;
  return x >= 0 && x <= 1 && y >= 0 && y <= 1 ? { x, y } : null;
}

function scan(grid, lat, lon) {
  const { radius, squash, orbit } = earth(grid);
  const [phi, lambda] = [lat / RADIAN, (lon - grid.satellite_longitude) / RADIAN];
  const normal = radius / Math.sqrt(1 - (1 - 1 / squash) * Math.sin(phi) ** 2);
  const toward = normal * Math.cos(phi) * Math.cos(lambda);
  if (toward * orbit < radius ** 2) return [NaN, NaN]; // behind the limb
  const side = normal * Math.cos(phi) * Math.sin(lambda);
  const [depth, up] = [orbit - toward, (normal * Math.sin(phi)) / squash];
  const angles =
    grid.sweep_axis === "x"
      ? [Math.atan2(side, Math.hypot(depth, up)), Math.atan2(up, depth)]
      : [Math.atan2(side, depth), Math.atan2(up, Math.hypot(depth, side))];
  return angles.map((angle) => angle * grid.satellite_height);
}
