// Follows a CPU kernel's source, and makes it a program. It reads the settings, the scratch and the arrays, each after
// its size, makes one launch, and writes them back.
#include <stdio.h>
#include <stdlib.h>

int main() {
    constexpr int COUNT = 2 + sizeof(Arrays) / sizeof(void*);
    void* blocks[COUNT];
    i64 sizes[COUNT], taken[2];
    for (int block = 0; block < COUNT; ++block) {
        if (fread(sizes + block, 8, 1, stdin) != 1)
            return 1;
        blocks[block] = aligned_alloc(128, sizes[block] / 128 * 128 + 128);
        if (i64(fread(blocks[block], 1, sizes[block], stdin)) != sizes[block])
            return 1;
    }
    Arrays arrays;
    __builtin_memcpy(&arrays, blocks + 2, sizeof arrays);
    Settings* settings = static_cast<Settings*>(blocks[0]);
    settings->group = lesser<int>(settings->group, replicas_at_once());  // the host has counted its own lanes
    i32 cursor = 0;
    advance_replicas(settings, &arrays, &cursor, static_cast<i32*>(blocks[1]), taken);
    for (int block = 0; block < COUNT; ++block)
        fwrite(blocks[block], 1, sizes[block], stdout);
}
