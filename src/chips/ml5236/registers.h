#pragma once

/* The ML5236's registers, fields and electrical limits, under the names of datasheet FEDL5236-10. */

enum {
    NOOP = 0x00,
    INT_EN1 = 0x01,
    INT_EN2 = 0x02,
    INT_REQ1 = 0x03,
    INT_REQ2 = 0x04,
    VMEAS = 0x05,
    IMEAS = 0x06,
    TMEAS = 0x07,
    SMEAS = 0x08,
    FET = 0x09,
    CBALL = 0x0A,
    CBALH = 0x0B,
    POWER = 0x0C,
    STATUS = 0x0D,
    SCWDT = 0x0E,
    SETOV = 0x0F,
    OVDETL = 0x10,
    OVDETH = 0x11,
    VCELL1L = 0x12,
    CURL = 0x2E,
    TEMP1L = 0x30,
    SNSL = 0x34,
    REGISTER_COUNT = 0x36,
};

/* INT_REQ1 and INT_REQ2. INT_EN1 and INT_EN2 have each enable in the place of its request. */
#define QVM 0x01U
#define QIM 0x02U
#define QTM 0x04U
#define QSM 0x08U
#define QOV 0x01U
#define QSC 0x02U
#define QCRC 0x04U
#define QCKSP 0x08U
#define QWDT 0x10U

/* VM, IM, TM and SM: written, it starts a conversion; read, it says that one runs. */
#define MEAS_RUN 0x80U
#define VMEAS_SCAN 0x10U
#define VMEAS_VC 0x0FU
#define IMEAS_ENIM 0x10U
#define IMEAS_ZERO 0x02U
#define IMEAS_GIM 0x01U
#define TMEAS_TSEL 0x02U
#define TMEAS_TDRV 0x01U
#define SMEAS_ENSM 0x10U
#define SMEAS_SSEL 0x04U
#define SMEAS_PU 0x02U
#define SMEAS_PD 0x01U

#define FET_CF 0x02U
#define FET_DF 0x01U
#define FET_BOTH (FET_CF | FET_DF)

#define POWER_PUPIN 0x80U
#define POWER_PDWN 0x10U
#define POWER_PSV 0x01U

#define STATUS_INT 0x80U
#define STATUS_CKSP 0x40U
#define STATUS_WDT 0x20U
#define STATUS_OV 0x10U
#define STATUS_CBAL 0x08U
#define STATUS_PSV 0x04U

#define SCWDT_ENWD 0x80U
#define SCWDT_WDT_SHIFT 4U
#define SCWDT_WDT (3U << SCWDT_WDT_SHIFT)
#define SCWDT_ENSC 0x08U
#define SCWDT_SC 0x03U
#define SCWDT_SC_STEP_V 0.05
#define SETOV_ENOV 0x80U
#define SETOV_SLT_SHIFT 4U
#define SETOV_SLT (3U << SETOV_SLT_SHIFT)
#define SETOV_CN 0x07U

#define INPUT_COUNT 14U
#define INPUT_COUNT_MIN 5U
#define THERMISTOR_COUNT 2U
#define SWITCH_SPACING 3U
#define SWITCH_ON_OHM 6.0
#define SWITCH_ON_MIN_OHM 3.0
#define SWITCH_MAX_A 0.1

#define CODE_MAX 4095U
#define CURRENT_CODE_MAX 65535U
#define VREF_V 2.5
#define CELL_FULL_SCALE_V 5.0
#define CELL_RANGE_MAX_V 4.5
#define INPUT_ABSOLUTE_MAX_V 6.5
#define TERMINAL_DIVIDER 32.0
#define VDD_MIN_V 8.0
#define V_PC_MIN 0.2 /* of VDD: from here on, PSNS may end power-down */

/* The measuring ranges across the shunt, with charge positive. */
#define WIDE_FLOOR_V (-0.150)
#define WIDE_CEILING_V 0.030
#define FINE_FLOOR_V (-0.025)
#define FINE_CEILING_V 0.005

#define T_SEL_US 2000 /* for each cell, typical */
#define T_SEL_MAX_US 2600
#define T_IM_MAX_US 1300 /* and tTEMP, which is the same */
#define T_SM_MAX_US 2600
#define T_STB_US 2000
#define T_PUP_US 1000
#define T_RESUME_US 1000 /* after power-save */
#define T_SC_S_PER_F 1e5 /* the short-circuit delay for each farad on CDLY */
