// The apply pass of global operators.
#include "finish.cuh"
#include "table.cuh"

KERNEL(apply_curve, Image in, Table table, Finish finish, Image out) {
    FOR_PIXELS(y, x, in.height, in.width) {
        Rgb c = load_pixels(in, y, x);
        Float light = luminance(c);
        store_display(in, finish, out, y, x, with_luminance(c, light, look_up(table, light)));
    }
}
