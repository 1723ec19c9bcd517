#pragma once

/* The largest pack. Everything on the control thread is sized from these at start. */

#define CELLS_MAX 744U   /* 62 nodes of 12 */
#define SENSORS_MAX 320U /* thermistors, over all monitors */
#define NODES_MAX 62U    /* chips behind one monitor */
#define MONITORS_MAX 4U

#define NAME_SIZE 33U /* with the terminator, as all sizes of text */
#define PATH_SIZE 256U
#define DETAIL_SIZE 128U
