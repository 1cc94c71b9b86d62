// Reads x, y pairs of doubles in the unit square. Prints the largest empty area, and the seconds.
#include <CGAL/Largest_empty_iso_rectangle_2.h>
#include <CGAL/Simple_cartesian.h>

#include <chrono>
#include <cstdio>
#include <vector>

using Kernel = CGAL::Simple_cartesian<double>;

int main() {
  std::vector<Kernel::Point_2> points;
  for (double xy[2]; std::fread(xy, sizeof xy, 1, stdin) == 1;) points.emplace_back(xy[0], xy[1]);

  const auto start = std::chrono::steady_clock::now();
  CGAL::Largest_empty_iso_rectangle_2<Kernel> search(Kernel::Iso_rectangle_2(0, 0, 1, 1));
  search.insert(points.begin(), points.end());
  const double area = search.get_largest_empty_iso_rectangle().area();
  const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
  std::printf("%.17g %g\n", area, taken.count());
}
