/* Best swaps by trying every pair of a tree link and a link that could replace it.
 *
 * The vertices are numbered in preorder, so tree link v joins v to parent[v] < v, the subtree of
 * v is the numbers from v up to end[v], and a tree is measured in straight passes over arrays.
 */

#include <math.h>
#include <stdlib.h>

typedef struct {
    int size, spare_count;
    const int *parent, *end, *tail, *head;
    const double *length, *cost;
} Problem;

static double larger(double a, double b) { return a > b ? a : b; }

/* Every vertex's eccentricity in its piece once `cut` has failed. Returns the larger diameter. */
static double measure(const Problem *p, int cut, double *reach, double *down, double *second) {
    for (int v = 0; v < p->size; v++) down[v] = second[v] = 0;
    for (int v = p->size - 1; v > 0; v--) {
        if (v == cut) continue;
        int up = p->parent[v];
        double way = down[v] + p->length[v];
        second[up] = larger(second[up], way < down[up] ? way : down[up]);
        down[up] = larger(down[up], way);
    }
    double widest = 0;
    for (int v = 0; v < p->size; v++) {
        if (v != 0 && v != cut) { /* from here on, second[v] also counts the way up */
            int up = p->parent[v];
            double aside = down[v] + p->length[v] == down[up] ? second[up] : reach[up];
            second[v] = larger(second[v], p->length[v] + aside);
        }
        reach[v] = larger(down[v], second[v]);
        widest = larger(widest, reach[v]);
    }
    return widest;
}

/* The least diameter after each of `cuts`. With `whole`, each pair's whole tree is measured,
 * in O(n); without, the two pieces are measured once for each failure and a pair takes O(1). */
void every_pair(int size, const int *parent, const int *end, const double *length,
                int spare_count, const int *tail, const int *head, const double *cost,
                int cut_count, const int *cuts, int whole, double *least) {
    const Problem p = {size, spare_count, parent, end, tail, head, length, cost};
    double *reach = malloc(3 * size * sizeof *reach), *down = reach + size, *second = down + size;
    for (int index = 0; index < cut_count; index++) {
        int cut = cuts[index];
        unsigned span = end[cut] - cut;
        double best = INFINITY, widest = whole ? 0 : measure(&p, cut, reach, down, second);
        for (int e = 0; e < spare_count; e++) {
            if (((unsigned)(tail[e] - cut) < span) == ((unsigned)(head[e] - cut) < span)) continue;
            if (whole) widest = measure(&p, cut, reach, down, second);
            double diameter = larger(widest, reach[tail[e]] + cost[e] + reach[head[e]]);
            if (diameter < best) best = diameter;
        }
        least[index] = best;
    }
    free(reach);
}
