#include "base/csv.h"
#include "scratch.h"

/* Reads a table of two rows and two columns. */
static int read_table(const char *text, double values[4], char second_name[static 64], Error *error) {
    char path[32];
    UNUSED CLEANUP(closep) int fd = scratch_open(text, path);
    CLEANUP(csv_freep) Csv *csv = NULL;

    int r = csv_open(&csv, path, error);
    if (r < 0)
        return r;
    snprintf(second_name, 64, "%s", csv_column_name(csv, 1));
    for (unsigned i = 0; i < 4 && r >= 0; i++) {
        r = i % 2 == 0 ? csv_next(csv, error) : 1;
        assert_int_not_equal(r, 0);
        if (r > 0)
            r = csv_number(csv, i % 2, &values[i], error);
    }
    return r < 0 ? r : csv_next(csv, error);
}

TEST(reads_a_table_however_it_was_saved) {
    static const char *const tables[][2] = {
        {"t,i\n0.5,-1.25\n1200,3\n", "i"},
        {"\xEF\xBB\xBFt,i\r\n0.5,-1.25\r\n1200,3", "i"},
        {"t;i\n0,5;-1,25\n1.200;3\n", "i"},
        {"t\ti\n0,5\t\u22121,25\n1200\t+3\n", "i"},
        {"t   i\n 0.5  -1.25\n1.2e3 3\n", "i"},
        {"\"t\",\"i, \"\"A\"\"\"\n\"0.5\",\"-1.25\"\n\"1,200\",3\n", "i, \"A\""},
        {"Cell 7, run 2\nStarted,2024-01-01\n\nt,i,\n,,\n0.5,-1.25,\n# pause\nt,i\n1200,3\n\n", "i"},
        {"t,i\ns,mA\n0.5,-1.25\n1200,3\n", "i (mA)"},
        {"#t,i\n0.5,-1.25\n1200,3\n", "i"},
    };

    for (size_t i = 0; i < ELEMENTSOF(tables); i++) {
        double values[4] = {0};
        char name[64];
        Error error = {""};

        if (read_table(tables[i][0], values, name, &error) != 0)
            fail_msg("table %zu: %s", i, error.text);
        assert_string_equal(name, tables[i][1]);
        assert_true(values[0] == 0.5 && values[1] == -1.25 && values[2] == 1200 && values[3] == 3);
    }
}

TEST(an_empty_field_is_unknown_and_not_zero) {
    double values[4] = {0};
    char name[64];

    assert_int_equal(read_table("t,i\n1,2\nN/A,\n", values, name, NULL), 0);
    assert_true(isnan(values[2]) && isnan(values[3]));
}

TEST(refuses_with_the_line_and_the_cause) {
    static const char *const tables[][2] = {
        {"", "no line of column names"},
        {"1,2\n3,4\n", "no line of column names"},
        {"t,i\nNaN,0\n3,4\n", ":2: the first row below the column names needs two plain numbers"},
        {"t,i\n0 s,0\n3 s,4\n", ":2: the first row"},
        {"t,i\n1,2\n3,4x\n", ":3: i is \"4x\", which is not a number"},
        {"t,i\n1,2\n3,1e999\n", "not a number"},
        {"t,i\n1,2\n3,4,5\n", ":3: the row has 3 fields, but the header names 2"},
        {"t;i\n1;2.5\n3;4,5\n", "have '.' as their decimal mark"},
    };

    for (size_t i = 0; i < ELEMENTSOF(tables); i++) {
        double values[4];
        char name[64];
        Error error;

        assert_true(read_table(tables[i][0], values, name, &error) < 0);
        assert_says(error.text, tables[i][1]);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reads_a_table_however_it_was_saved),
        cmocka_unit_test(an_empty_field_is_unknown_and_not_zero),
        cmocka_unit_test(refuses_with_the_line_and_the_cause),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
