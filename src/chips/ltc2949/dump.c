/* The "registers" operation: a row at a time, so that each value is coherent. It leaves out the FIFOs, since
 * reading them takes samples away. */

#include "chips/ltc2949/driver.h"
#include "chips/ltc2949/names.h"

static void print_register(Ltc2949 *driver, const RegisterName *name, const uint8_t *bytes) {
    char text[REGISTER_TEXT_SIZE];

    ltc2949_describe_register(name, bytes, driver->setup.image[REG_ADCCONF], text);
    monitor_print(driver->monitor, "%s,%s0x%02X,0x", name->name, name->address >= PAGE1(0) ? "p1." : "",
                  name->address & UINT8_MAX);
    for (unsigned i = 0; i < name->size; i++)
        monitor_print(driver->monitor, "%02X", bytes[i]);
    monitor_print(driver->monitor, ",%s\n", text);
}

int ltc2949_dump_registers(Ltc2949 *driver) {
    unsigned first = driver->side.index * ROW_SIZE;
    uint8_t row[ROW_SIZE] = {0};
    int r = ltc2949_link_read(&driver->link, first, row, first == REG_OPCTRL ? CONTROL_SIZE : ROW_SIZE);

    if (r >= 0 && first == REG_OPCTRL)
        r = ltc2949_link_read(&driver->link, REG_RDCVIADDR, row + (REG_RDCVIADDR - first),
                              first + ROW_SIZE - REG_RDCVIADDR);
    if (r < 0)
        return r;

    if (first == 0)
        monitor_print(driver->monitor, "register,address,raw,value\n");
    for (unsigned i = 0; i < ROW_SIZE; i++) {
        const RegisterName *name = ltc2949_find_register(first + i);
        if (name)
            print_register(driver, name, row + i);
    }
    if (++driver->side.index * ROW_SIZE < PAGE1(REG_OPCTRL))
        return ltc2949_then(driver, ltc2949_dump_registers, 0);
    monitor_finish_job(driver->monitor, OUTCOME_DONE, "both pages were read");
    return ltc2949_end_operation(driver);
}
