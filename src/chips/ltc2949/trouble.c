#include "chips/ltc2949/trouble.h"

#include <errno.h>

static const TroubleInfo troubles[TROUBLE_COUNT] = {
    [TROUBLE_NONE] = {"", ""},
    [TROUBLE_PORT] = {"the SPI device fails", "Check that the device is still there, and the kernel's log."},
    [TROUBLE_SILENT] =
        {"no answer: SDO stays high",
         "Check the supply, chip select and the four SPI wires. IOVCC must be above 1.8 V for SPI "
         "and grounded for isoSPI. A die above 150 C stays shut down."},
    [TROUBLE_SDO_LOW] = {"SDO stays low", "SDO is open drain: check its pull-up to IOVCC, and for a short."},
    [TROUBLE_PEC] =
        {"answers fail their PEC",
         "Check for long or noisy wires and a weak pull-up on SDO, that nothing changes the SPI mode "
         "from 3, and try a lower ltc2949.speed."},
    [TROUBLE_BOOTING] =
        {"the chip does not finish booting",
         "Check that the supply holds 4.5 V at 20 mA, and the capacitors and loads on BYP1 and BYP2."},
    [TROUBLE_WRITE] =
        {"a write does not read back",
         "Chip select must stay low for a whole frame, and the ID byte must state the length: check "
         "for an adapter that splits or pads transfers, and the SDI wire."},
    [TROUBLE_LOCK] = {"the memory lock is not granted",
                      "The core is not running, or another master writes REGSCTRL. Cycle the chip's power."},
    [TROUBLE_COMMAND] = {"the core does not carry out a command", "Cycle the chip's power."},
    [TROUBLE_NO_CONVERSION] =
        {"fast conversions never show as new",
         "Any broadcast RDCV clears the handshake: check for another master that reads cell "
         "monitors on this bus."},
    [TROUBLE_RDCVCONF] =
        {"RDCV answers with registers, not conversions",
         "RDCVCONF is being cleared: check for other software that writes REGSCTRL to turn the page."},
    [TROUBLE_RESET] = {"the chip reset by itself",
                       "Check that the supply holds 4.5 V under load, and while the contactors move."},
    [TROUBLE_THERMAL] =
        {"the chip shut down from heat",
         "Check the supply voltage, the loads on BYP1, BYP2 and the GPIOs, and the exposed pad."},
    [TROUBLE_UPSET] = {"a register lost its setting",
                       "Check for another master on the bus, and for interference."},
    [TROUBLE_FROZEN] =
        {"the slow results do not advance",
         "Check for other software that holds the memory lock, or triggers single shots with both "
         "channels fast."},
    [TROUBLE_CLOCK] =
        {"the clock does not suit TBCTRL, so the internal one counts",
         "Check ltc2949.clock and clock_frequency against the board, and the crystal's capacitors."},
    [TROUBLE_SUPPLY] = {"the supply is outside 4.5 to 14 V, or too low for the dividers",
                        "Measure AVCC and DVCC under load, and compare ltc2949.supply."},
    [TROUBLE_INTERNAL] =
        {"the chip reports an internal error",
         "See FAULTS and EXTFAULTS in `bmsctl registers ltc2949`. If the error outlasts a power "
         "cycle, replace the chip."},
    [TROUBLE_VREF] =
        {"VREF is not 3 V",
         "Check that VREF has its capacitor and carries less than 0.5 mA, and that nothing leaves the "
         "current source on MUXP enabled."},
    [TROUBLE_VREF2] = {"the two references disagree",
                       "The converter or a reference has drifted: replace the chip."},
    [TROUBLE_LEAKAGE] =
        {"the input multiplexer leaks",
         "Check that no input is driven beyond the supply rails; otherwise replace the chip."},
    [TROUBLE_SHUNT1_WIRE] = {"a sense wire of current channel 1 is open",
                             "Check the shunt's plug and the wires to I1P and I1M, and that AGND is on the "
                             "stack's negative end."},
    [TROUBLE_SHUNT2_WIRE] =
        {"a sense wire of current channel 2 is open",
         "Check the wires to I2P and I2M. With one shunt, both channels must be wired to it."},
    [TROUBLE_SHUNT_THERMISTOR] = {"the shunt's thermistor is open or shorted",
                                  "Check that thermistor, its pull-up and ltc2949.shunt_thermistor."},
    [TROUBLE_EEPROM] =
        {"the EEPROM holds no usable gains",
         "Check the EEPROM on SDA and SCL. A blank one needs the eeprom-save operation first."},
};

const TroubleInfo *ltc2949_trouble_info(Trouble trouble) {
    return &troubles[trouble];
}

Trouble ltc2949_trouble_from_error(int error) {
    switch (error) {
    case -ETIMEDOUT:
        return TROUBLE_SILENT;
    case -ENOLINK:
        return TROUBLE_SDO_LOW;
    case -EBADMSG:
        return TROUBLE_PEC;
    case -EAGAIN:
        return TROUBLE_BOOTING;
    case -EIO:
        return TROUBLE_WRITE;
    case -ENODATA:
        return TROUBLE_NO_CONVERSION;
    case -EPROTO:
        return TROUBLE_RDCVCONF;
    default:
        return TROUBLE_PORT;
    }
}
