// Sums over regular readouts, for each point. gpu_wtm/_measurements/moments.py scales them.
#pragma once
#include "../core/probe.h"

struct Links {
    i64 all, not_zero;  // the second is -1 if it is not counted
};

class MomentSums {
public:
    static constexpr bool EXIST = true;

    INLINE int runs() const { return settings.numbers[READ_OUT_TOGETHER]; }

    INLINE double next(i64 first) const {
        const i64 point = arrays.next_readout[2 * first], done = arrays.next_readout[2 * first + 1];
        if (point == settings.n_points)
            return NO_READOUT;
        const double* plan = arrays.readout_plan + 3 * point;  // the point's position, the spacing and the count
        return plan[0] - (plan[2] - double(done + 1)) * plan[1];
    }

protected:
    const Settings& settings;
    const Arrays& arrays;

    INLINE MomentSums(const Settings& settings, const Arrays& arrays) : settings(settings), arrays(arrays) {}

    // Of the runs from replica `first` on. `counts` has
    //   down(run)                 its spins that point down
    //   apart(run, other, wave)   the sum of a wave over the sites where they differ; wave -1 is 1 everywhere
    //   broken_links(run)         the bonds with only one end where it differs from the next run
    // Lanes may work these out together, and then only one `writes`.
    template <class Counts> INLINE void add(i64 first, const Counts& counts, bool writes) const {
        const i64 point = arrays.next_readout[2 * first];
        const auto add_to = [&](int run, int sum, double term) {
            if (writes)
                arrays.moments[((first + run) * settings.n_points + point) * N_SUMS + sum] += term;
        };
        const auto add_powers = [&](int run, int sum, double x) {
            add_to(run, sum, x);
            add_to(run, sum + 1, x * x);
            add_to(run, sum + 2, (x * x) * (x * x));
        };
        ROLLED
        for (int run = 0; run < runs(); ++run) {
            const double energy = double(arrays.progress[first + run].running.energy),
                         m = settings.n_sites - 2 * counts.down(run);
            add_to(run, E, energy);
            add_to(run, E2, energy * energy);
            add_to(run, ABS_M, m < 0 ? -m : m);
            add_powers(run, M, m);
        }
        ROLLED
        for (int run = 0; run + 1 < runs(); run += 2) {
            double waves = 0;
            ROLLED
            for (int wave = 0; wave < settings.numbers[N_WAVES]; ++wave) {
                const double amplitude = counts.apart(run, run + 1, wave);
                waves += amplitude * amplitude;
            }
            add_powers(run, Q, settings.n_sites - 2 * counts.apart(run, run + 1, -1));
            const Links broken = counts.broken_links(run);
            add_to(run, BROKEN_LINKS, double(broken.all));
            add_to(run, WAVES, waves);
            if (broken.not_zero >= 0) {
                add_to(run + 1, Q, 1);
                add_to(run + 1, BROKEN_LINKS, double(broken.not_zero));
            }
        }
        // As in gpu_wtm/_model/overlaps.py.
        ROLLED
        for (int wave = -1; runs() == 4 && wave < settings.numbers[N_WAVES]; ++wave) {
            const double x = counts.apart(0, 1, wave) + counts.apart(2, 3, wave),
                         y = counts.apart(0, 2, wave) + counts.apart(1, 3, wave);
            const double z = counts.apart(0, 3, wave) + counts.apart(1, 2, wave);
            add_to(0, wave < 0 ? CONNECTED : CONNECTED_WAVES,
                   (x - y) * (x - y) + (y - z) * (y - z) + (z - x) * (z - x));
        }
    }

    INLINE void plan_next(i64 first) const {
        i64 &point = arrays.next_readout[2 * first], &done = arrays.next_readout[2 * first + 1];
        if (double(++done) == arrays.readout_plan[3 * point + 2]) {
            ++point;
            done = 0;
        }
    }

private:
    enum Sum { E, E2, ABS_M, M, M2, M4, Q, Q2, Q4, BROKEN_LINKS, WAVES, CONNECTED, CONNECTED_WAVES, N_SUMS };
};
